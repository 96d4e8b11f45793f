name: integrator
model: supply_network
description: A broiler company's quarter, from feed and flocks to fresh and frozen cuts, under flu and export bans.
assumptions:
  - The towns are real, but the company is not. Every capacity, yield, cost, price and demand is assumed.
  - The rates, lengths and losses of flu and of export bans are assumed, and are not fitted to any record.
  - Road distances are great-circle distances times 1.22.
periods: 13
period_days: 7
units: {quantity: t, currency: USD}
scenarios: {generator: events, count: 500, reduce_to: 10, seed: 1}
solver: {gap: 0.001, time_limit: 40}
evaluation: {seconds: 25}
variants:
  no-cold-store:
    edits:
      - {table: sites, where: {role: cold store}, set: {status: closed}}
  one-port:
    edits:
      - {table: sites, where: {site: Mobile port}, set: {status: closed}}
  bad-flu-year:
    edits:
      - {table: risks, where: {event: [flu in Georgia, flu in Alabama]}, scale: {rate: 3}}
  cautious: {risk: {weight: 0.5, level: 0.8}}
