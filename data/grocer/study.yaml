name: grocer
model: depot_siting
description: A grocer has one depot and shops in 40 British towns. How many depots should it have, and where?
assumptions:
  - The towns are real. The grocer, its demand, its suppliers and every cost are assumed.
period_days: 365
units: {quantity: t, currency: GBP}
options:
  depots: [1, 2, 3, 4, 5, 6, 7]
  depot_cost: 900000
  cost_per_unit_km: 0.35
  inbound_cost_per_unit_km: 0.08
variants:
  three-towns: {options.depots: 3, options.where: towns}
  within-150-km: {options.depots: null, options.depot_cost: 0, options.within_km: 150, options.share_within: 0.95}
  small-depots: {options.depots: null, options.capacity: 70000, options.where: sites}
