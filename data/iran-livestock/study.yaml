name: iran-livestock
model: livestock_bilevel
description: Where to build broiler farms and slaughterhouses in Iran's 31 provinces, by three methods compared.
assumptions:
  - Every price, cost, size, loss and yield, the budget and the floors are assumed. They are not market data.
  - Survival and building costs are assumed by three classes of climate, and provinces are model-labelled with a class.
  - Each province's people, hatchery, farms and slaughterhouse stand at its capital, at least 40 km apart by road.
  - Everyone eats the national 25.008 kg of poultry a year; the split of 60% packaged and 40% cleaned is assumed.
  - Weight and feed are the breeder's targets for Ross 308, not observations in Iran.
period_days: 365
units: {quantity: t, currency: rial}
options:
  compare: true
  min_days: 30
  max_days: 56
  chick_price: 12000
  feed_price: 16000
  daily_cost: 100
  chick_transport: 0.5
  live_transport: 4000
  product_transport: 2500
  budget: 60000000000000
  asset_years: 10
  interest_rate: 0.08
  min_fill: 0.8
  min_region_fill: 0.6
derive: {min_distance_km: 40}
solver: {method: fuzzy_goal, gap: 0.01, time_limit: 180}
variants:
  sequential: {solver.method: sequential, options.compare: false}
  integrated: {solver.method: integrated, options.compare: false}
  near-the-leader: {options.capacity_tolerance: 0.2, options.compare: false}
  open-borders: {solver.method: integrated, options.compare: false, options.live_birds_stay_in_region: false}
sweeps:
  chick-price:
    description: Slaughter age and profit as chicks get dearer, with the age free and fixed at 42 days.
    set: {solver.method: integrated, options.compare: false}
    vary:
      options.chick_price: [7000, 12000, 18500]
      age: {free: {}, fixed: {options.min_days: 42, options.max_days: 42}}
  feed-price:
    description: Slaughter age and profit as feed gets dearer, with the age free and fixed at 42 days.
    set: {solver.method: integrated, options.compare: false}
    vary:
      options.feed_price: [13000, 16000, 19000]
      age: {free: {}, fixed: {options.min_days: 42, options.max_days: 42}}
