name: bakery
model: supply_network
description: What a bakery should order, bake and send to its shops, from its sales history.
assumptions:
  - The company is made up, and so is its sales history, which was drawn at random.
  - Every price, cost and recipe is assumed.
start: 2026-11-02
periods: 7
period_days: 1
units: {quantity: kg, currency: GBP}
variants:
  full-shelves:
    edits:
      - {table: safety_stock, where: {site: shop}, set: {service_level: 0.98}}
  small-oven:
    edits:
      - {table: supply, where: {product: oven hours}, set: {capacity: 7}}
