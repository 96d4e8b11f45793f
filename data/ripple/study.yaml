name: ripple
model: multilevel_processing
description: Fresh and processed meat in three regions, as a lockdown spreads from one of them.
assumptions:
  - Lane costs are drawn at random within the paper's ranges. It does not give its own.
  - Plants, depots and customers are dealt round the three regions in turn. The paper shows its own only in a figure.
  - The paper names no unit of quantity and no length of period.
  - Unmet demand is lost at no further cost. The paper gives backlog a prohibitive cost.
periods: 12
units: {quantity: unit, currency: CNY}
scenarios: {generator: ripple, source_region: R1}
solver: {gap: 0.015, time_limit: 80}
variants:
  # The paper's comparison: no processed meat, and fresh plants and depots of twice the size and cost.
  fresh-only:
    edits:
      - {table: capacities, where: {product: processed}, drop: true}
      - {table: supply, where: {product: processed}, drop: true}
      - {table: capacities, where: {product: fresh}, scale: {capacity: 2, fixed_cost: 2}}
      - {table: supply, where: {product: fresh}, scale: {capacity: 2}}
  # Processed meat that keeps ever less well, down to no better than fresh. The first is the base study.
  shelf-life-12:
    edits:
      - {table: products, where: {product: processed}, set: {shelf_life: 12, decay_rate: 0.01, decay_scale: 12}}
  shelf-life-10:
    edits:
      - {table: products, where: {product: processed}, set: {shelf_life: 10, decay_rate: 0.015, decay_scale: 10}}
  shelf-life-8:
    edits:
      - {table: products, where: {product: processed}, set: {shelf_life: 8, decay_rate: 0.02, decay_scale: 8}}
  shelf-life-6:
    edits:
      - {table: products, where: {product: processed}, set: {shelf_life: 6, decay_rate: 0.025, decay_scale: 6}}
  shelf-life-4:
    edits:
      - {table: products, where: {product: processed}, set: {shelf_life: 4, decay_rate: 0.03, decay_scale: 4}}
  free-ordering: {options.policy: free}
  shared-rule: {options.policy: shared}
