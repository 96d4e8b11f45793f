"""Every rule of the audit, and then the KPIs."""

from collections.abc import Iterator

import numpy as np

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import auditing
from provender.models.common.auditing import QUANTITY, Figures, compute_mean
from provender.models.supply_network.audit import (
    actions,
    costs,
    design,
    foresight,
    limits,
    making,
    marginal,
    moving,
)
from provender.models.supply_network.audit.ledger import Ledger

RULES = (
    design.sites,
    design.paid_lanes,
    design.sources,
    design.reserves,
    making.opening_stock,
    making.supply,
    making.production,
    moving.lanes,
    moving.balance,
    moving.ages,
    moving.stock,
    moving.sales,
    limits.limits,
    foresight.no_foresight,
    marginal.marginal_values,
    actions.actions,
    # These come last, since they check what the others have charged.
    costs.cost_lines,
    costs.cost_terms,
)


def audit(study: Study, plan: Plan) -> Iterator[str]:
    ledger = Ledger(study, plan)
    if unreadable := list(ledger.unreadable()):
        yield from unreadable
        return
    for rule in RULES:
        yield from rule(ledger)
    yield from auditing.kpis(study, plan, _kpis(study, plan))


def _kpis(study: Study, plan: Plan) -> Figures:
    service, done = plan["service"], plan["operations"]
    quantities = {name: compute_mean(study, service, name) for name in ("delivered", "shortage")}
    quantities |= {
        name: compute_mean(study, done[done["activity"] == name]) for name in ("expired", "dumped")
    }
    if len(study["reserves"]):
        quantities["reserve"] = plan["reserves"]["quantity"].sum()
    emitted = np.sum(
        [compute_mean(study, plan[name], "co2_kg") for name in ("flows", "operations", "production")]
    )
    return {
        "share": {"fill_rate": auditing.fill_rate(study, service)},
        QUANTITY: quantities,
        "kg": {"co2_kg": emitted} if emitted else {},
    }
