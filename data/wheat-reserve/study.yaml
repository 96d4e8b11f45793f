name: wheat-reserve
model: supply_network
description: How much wheat a country should hold, and where, against port closures and a failed harvest.
assumptions:
  - The towns are Tunisia's, but no figure is an official one. Every capacity, harvest, cost and demand is assumed.
  - The rates, lengths and losses of the risks are assumed, and are not fitted to any record.
  - A tonne that a region goes without is counted as costing 1,500 USD. That is a policy choice, not a price.
  - Imports can be raised within the month, up to what each port can discharge.
periods: 12
period_days: 30
units: {quantity: t, currency: USD}
scenarios: {generator: events, count: 1000, reduce_to: 30, seed: 1}
solver: {gap: 0.0001, time_limit: 40}
evaluation: {seconds: 25}
variants:
  no-reserve:
    edits:
      - {table: reserves, set: {capacity: 0}}
  cautious: {risk: {weight: 0.5, level: 0.9}}
  bigger-south-ports:
    edits:
      - {table: supply, where: {site: [Sfax port, Gabes port]}, scale: {capacity: 1.5}}
  with-foresight: {options.foresight: true}
