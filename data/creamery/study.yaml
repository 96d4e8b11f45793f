name: creamery
model: supply_network
description: What a dairy should order, make and ship this week, on its suppliers' and customers' terms.
assumptions:
  - The company is made up. Every quantity, price, cost and term is assumed.
  - Cheddar that is still maturing at the end is valued at a little above what it cost to make.
start: 2027-01-04
periods: 8
period_days: 7
units: {quantity: kg, currency: GBP}
options: {action_days: 14}
solver: {gap: 0.005, time_limit: 30}
variants:
  tight-budget:
    edits:
      - {table: limits, where: {measure: spend}, scale: {maximum: 0.9}}
  no-discounts:
    edits:
      - {table: discounts, drop: true}
  milk-shortage:
    edits:
      - {table: supply, where: {site: Milk broker}, set: {capacity: 0}}
      - {table: supply, where: {site: Farmers' co-op}, scale: {capacity: 0.7, minimum: 0.7}}
    options.fairness: 0.3
