name: mississippi
model: multimodal_hubs
description: Which ports and rail yards should Mississippi's broiler farms use, and what stock should wait there for a pandemic?
assumptions:
  - The sizes and costs of rail yards and ports, and the fleet of 25,000 truck trips a period, are assumed.
  - Each company's poultry houses are placed at one assumed point, and each hub and customer at its town's centre.
  - Road and rail distances are 1.22 times the great circle, and at least 10 km. Natchez is assumed to lie 430 km above New Orleans.
  - Populations are the round figures that the source's demand table implies, not census counts.
  - Each farm's loss to disease is uniform from 3% to 5%, independent of the others', and the same in all periods.
  - The pandemic's course is known from the first period.
periods: 3
period_days: 120
units: {quantity: t, currency: USD}
options:
  hubs: 4
  service_level: 0.99
  pandemic: severe
  stock: true
  direct: true
  min_ship_share: 0.2
scenarios: {generator: yield, count: 30, seed: 1, min_loss: 0.03, max_loss: 0.05}
derive: {lanes: all, days_per_year: 360, min_distance_km: 10}
solver: {gap: 0.005}
variants:
  # Hubs, service level in percent and pandemic; then no stock, stock, or stock and direct trucks.
  hubs4-service99-low-no-stock: {options.hubs: 4, options.service_level: 0.99, options.pandemic: low, options.direct: false, options.stock: false}
  hubs4-service99-low-stock: {options.hubs: 4, options.service_level: 0.99, options.pandemic: low, options.direct: false}
  hubs4-service99-low-direct: {options.hubs: 4, options.service_level: 0.99, options.pandemic: low}
  hubs4-service99-severe-no-stock: {options.hubs: 4, options.service_level: 0.99, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs4-service99-severe-stock: {options.hubs: 4, options.service_level: 0.99, options.pandemic: severe, options.direct: false}
  hubs4-service99-severe-direct: {options.hubs: 4, options.service_level: 0.99, options.pandemic: severe}
  hubs4-service90-low-no-stock: {options.hubs: 4, options.service_level: 0.9, options.pandemic: low, options.direct: false, options.stock: false}
  hubs4-service90-low-stock: {options.hubs: 4, options.service_level: 0.9, options.pandemic: low, options.direct: false}
  hubs4-service90-low-direct: {options.hubs: 4, options.service_level: 0.9, options.pandemic: low}
  hubs4-service90-severe-no-stock: {options.hubs: 4, options.service_level: 0.9, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs4-service90-severe-stock: {options.hubs: 4, options.service_level: 0.9, options.pandemic: severe, options.direct: false}
  hubs4-service90-severe-direct: {options.hubs: 4, options.service_level: 0.9, options.pandemic: severe}
  hubs4-service50-low-no-stock: {options.hubs: 4, options.service_level: 0.5, options.pandemic: low, options.direct: false, options.stock: false}
  hubs4-service50-low-stock: {options.hubs: 4, options.service_level: 0.5, options.pandemic: low, options.direct: false}
  hubs4-service50-low-direct: {options.hubs: 4, options.service_level: 0.5, options.pandemic: low}
  hubs4-service50-severe-no-stock: {options.hubs: 4, options.service_level: 0.5, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs4-service50-severe-stock: {options.hubs: 4, options.service_level: 0.5, options.pandemic: severe, options.direct: false}
  hubs4-service50-severe-direct: {options.hubs: 4, options.service_level: 0.5, options.pandemic: severe}
  hubs3-service99-low-no-stock: {options.hubs: 3, options.service_level: 0.99, options.pandemic: low, options.direct: false, options.stock: false}
  hubs3-service99-low-stock: {options.hubs: 3, options.service_level: 0.99, options.pandemic: low, options.direct: false}
  hubs3-service99-low-direct: {options.hubs: 3, options.service_level: 0.99, options.pandemic: low}
  hubs3-service99-severe-no-stock: {options.hubs: 3, options.service_level: 0.99, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs3-service99-severe-stock: {options.hubs: 3, options.service_level: 0.99, options.pandemic: severe, options.direct: false}
  hubs3-service99-severe-direct: {options.hubs: 3, options.service_level: 0.99, options.pandemic: severe}
  hubs3-service90-low-no-stock: {options.hubs: 3, options.service_level: 0.9, options.pandemic: low, options.direct: false, options.stock: false}
  hubs3-service90-low-stock: {options.hubs: 3, options.service_level: 0.9, options.pandemic: low, options.direct: false}
  hubs3-service90-low-direct: {options.hubs: 3, options.service_level: 0.9, options.pandemic: low}
  hubs3-service90-severe-no-stock: {options.hubs: 3, options.service_level: 0.9, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs3-service90-severe-stock: {options.hubs: 3, options.service_level: 0.9, options.pandemic: severe, options.direct: false}
  hubs3-service90-severe-direct: {options.hubs: 3, options.service_level: 0.9, options.pandemic: severe}
  hubs3-service50-low-no-stock: {options.hubs: 3, options.service_level: 0.5, options.pandemic: low, options.direct: false, options.stock: false}
  hubs3-service50-low-stock: {options.hubs: 3, options.service_level: 0.5, options.pandemic: low, options.direct: false}
  hubs3-service50-low-direct: {options.hubs: 3, options.service_level: 0.5, options.pandemic: low}
  hubs3-service50-severe-no-stock: {options.hubs: 3, options.service_level: 0.5, options.pandemic: severe, options.direct: false, options.stock: false}
  hubs3-service50-severe-stock: {options.hubs: 3, options.service_level: 0.5, options.pandemic: severe, options.direct: false}
  hubs3-service50-severe-direct: {options.hubs: 3, options.service_level: 0.5, options.pandemic: severe}
  # The most barges that a port can have, and the least share of ships in percent.
  barges5-ships20-stock:
    options.min_ship_share: 0.2
    options.direct: false
    edits: &barges5 [{table: capacities, where: {mode: ship, capacity: {above: 5}}, drop: true}]
  barges5-ships20-direct: {options.min_ship_share: 0.2, edits: *barges5}
  barges5-ships50-stock: {options.min_ship_share: 0.5, options.direct: false, edits: *barges5}
  barges5-ships50-direct: {options.min_ship_share: 0.5, edits: *barges5}
  barges5-ships80-stock: {options.min_ship_share: 0.8, options.direct: false, edits: *barges5}
  barges5-ships80-direct: {options.min_ship_share: 0.8, edits: *barges5}
  barges10-ships20-stock:
    options.min_ship_share: 0.2
    options.direct: false
    edits: &barges10 [{table: capacities, where: {mode: ship, capacity: {above: 10}}, drop: true}]
  barges10-ships20-direct: {options.min_ship_share: 0.2, edits: *barges10}
  barges10-ships50-stock: {options.min_ship_share: 0.5, options.direct: false, edits: *barges10}
  barges10-ships50-direct: {options.min_ship_share: 0.5, edits: *barges10}
  barges10-ships80-stock: {options.min_ship_share: 0.8, options.direct: false, edits: *barges10}
  barges10-ships80-direct: {options.min_ship_share: 0.8, edits: *barges10}
  barges15-ships20-stock:
    options.min_ship_share: 0.2
    options.direct: false
    edits: &barges15 [{table: capacities, where: {mode: ship, capacity: {above: 15}}, drop: true}]
  barges15-ships20-direct: {options.min_ship_share: 0.2, edits: *barges15}
  barges15-ships50-stock: {options.min_ship_share: 0.5, options.direct: false, edits: *barges15}
  barges15-ships50-direct: {options.min_ship_share: 0.5, edits: *barges15}
  barges15-ships80-stock: {options.min_ship_share: 0.8, options.direct: false, edits: *barges15}
  barges15-ships80-direct: {options.min_ship_share: 0.8, edits: *barges15}
  barges20-ships20-stock: {options.min_ship_share: 0.2, options.direct: false}
  barges20-ships20-direct: {options.min_ship_share: 0.2}
  barges20-ships50-stock: {options.min_ship_share: 0.5, options.direct: false}
  barges20-ships50-direct: {options.min_ship_share: 0.5}
  barges20-ships80-stock: {options.min_ship_share: 0.8, options.direct: false}
  barges20-ships80-direct: {options.min_ship_share: 0.8}
