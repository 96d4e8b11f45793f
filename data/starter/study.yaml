name: starter
model: supply_network
description: Two dairies, a depot and three towns, in the fewest tables.
assumptions:
  - Every figure is assumed. The study shows the format, and describes no real company.
units: {quantity: t, currency: GBP}
variants:
  dearer-haulage:
    edits:
      - {table: lanes, where: {origin: Carlisle dairy}, scale: {unit_cost: 2}}
