name: epidemic
model: perishable_network
description: Where to put meat plants and cold stores when outbreaks shut sites and spread.
periods: 26
period_days: 14
units: {quantity: unit, currency: EUR}
assumptions:
  - The network is made up. Its towns are real, but no company, plant or depot is.
  - Sizes, costs, prices and outbreak settings lie within the ranges of Gholami-Zanjani and others (2021).
  - Demand, storage, transport cost by distance and the costs of the resilience strategies are assumed.
  - The chance that an outbreak spreads is assumed to fall with distance, by a factor of e every 100 km.
derive:
  cost_per_unit_km: 0.0004
scenarios: {generator: epidemic, count: 2000, reduce_to: 10, seed: 1}
solver: {gap: 0.01, time_limit: 90}

variants:
  today:  # an assumed network that was built for cost alone
    edits:
      - {table: sites, where: {role: [plant, depot]}, set: {status: closed}}
      - table: sites
        where: {site: [Laval plant, Bourg-en-Bresse plant, Mont-de-Marsan plant,
                       Angers depot, Amiens depot, Troyes depot, Valence depot, Agen depot]}
        set: {status: open, option: large}
  protected: {options.strategies: [backup, fortification, expansion], options.resilience_budget: 120000}
  risk-averse: {risk.weight: 0.5, risk.level: 0.8}

sweeps:
  instances:
    description: The paper's 48 instances, each design tested on the same fresh scenarios.
    test_on: 50
    vary:
      design: [ignore_risk, avoid_risk, backup, fortification, multiple_sourcing, expansion]
      scale.capacities.capacity: [0.85, 1.15]
      shelf life:
        short: {edits: [{table: products, set: {shelf_life: 2}}]}
        long: {edits: [{table: products, set: {shelf_life: 6}}]}
      lost-sale cost:
        low: {edits: [{table: sites, where: {role: customer}, set: {lost_sale_cost: 1}}]}
        high: {edits: [{table: sites, where: {role: customer}, set: {lost_sale_cost: 6.5}}]}
  budget:
    description: What each further euro for backup, fortification and expansion earns.
    set: {options.strategies: [backup, fortification, expansion]}
    vary:
      options.resilience_budget: [0, 30000, 60000, 90000, 120000, 180000, 240000]
  pricing:
    description: A fixed price against one that falls with age.
    vary:
      price:
        fixed at 8: {edits: [{table: prices, set: {price: 8}}]}
        by age: {}
        fixed at 14: {edits: [{table: prices, set: {price: 14}}]}
  demand-types:
    description: The six designs against uncertain demand alone, with low capacity and no outbreaks.
    test_on: 50
    set:
      scenarios.outbreak_rate: 0
      scenarios.reduction: forward_selection
      edits: [{table: capacities, scale: {capacity: 0.85}}]
    vary:
      design: [ignore_risk, avoid_risk, backup, fortification, multiple_sourcing, expansion]
      scenarios.demand: [constant, stationary, seasonal]
