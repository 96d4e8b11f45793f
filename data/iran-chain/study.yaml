name: iran-chain
model: sustainable_chain
description: The broiler chain of Iran's 31 provinces over one year, for profit and against CO2.
assumptions:
  - Every price and cost, the sizes of sites, and the vehicles' CO2 figures are assumed.
  - Mortality, decay, the disruption rate and the seasons of demand are assumed.
  - The split of consumption into whole birds, cuts and processed meat is assumed, and so is all export demand.
  - The sourcing rules and the floors on service are assumed.
  - All of a province's sites stand at its capital, and each site can use only its 8 nearest sources in a tier.
periods: 4
period_days: 91.25
units: {quantity: t, currency: USD}
options:
  sources: {slaughterhouse: 2, plant: 2, depot: 2}
  max_source_share: 0.75
  disruption_rate: 0.05
  mortality_penalty: 100
  min_fill: 0.95
  min_region_fill: 0.9
derive: {nearest: 8, min_distance_km: 25}
solver: {method: profit, gap: 0.01, time_limit: 60}
variants:
  frontier: {solver.method: epsilon_constraint, solver.time_limit: 840}
  goal: {solver.method: goal_programming, solver.time_limit: 180}
  least-co2: {solver.method: co2}
  no-backup: {options.backup_depots: false}
  single-source:
    options.sources: {slaughterhouse: 1, plant: 1, depot: 1}
    options.max_source_share: 1
  uncapped-sources: {options.max_source_share: 1}
sweeps:
  sensitivity:
    description: Seven inputs, each scaled from 0.5 to 1.5, with the best profit found in a minute.
    mode: one_at_a_time
    set: {solver.method: profit, solver.time_limit: 60}
    vary:
      meat share:
        {table: products, columns: [meat_share], where: {product: [cuts, processed]}, factors: &factors [0.5, 0.75, 1, 1.25, 1.5]}
      domestic demand: {table: demand, columns: [per_capita], factors: *factors}
      export demand:
        {table: demand, columns: [quantity], where: {site: [Iraq, Afghanistan, Turkmenistan, Armenia]}, factors: *factors}
      transport cost: {table: modes, columns: [cost_per_unit_km], factors: *factors}
      expiry cost:
        "0.5": {edits: [{table: products, scale: {expiry_cost: 0.5}}, {table: sites, scale: {expiry_cost: 0.5}}]}
        "0.75": {edits: [{table: products, scale: {expiry_cost: 0.75}}, {table: sites, scale: {expiry_cost: 0.75}}]}
        "1": {}
        "1.25": {edits: [{table: products, scale: {expiry_cost: 1.25}}, {table: sites, scale: {expiry_cost: 1.25}}]}
        "1.5": {edits: [{table: products, scale: {expiry_cost: 1.5}}, {table: sites, scale: {expiry_cost: 1.5}}]}
      options.disruption_rate: [0.025, 0.0375, 0.05, 0.0625, 0.075]
      CO2: {table: modes, columns: [co2_per_unit_km], factors: *factors}
