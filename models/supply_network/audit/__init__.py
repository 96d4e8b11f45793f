"""Recheck every rule and figure of a plan, from the inputs and the result tables alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.common import auditing
from provender.models.common.auditing import QUANTITY, Figures, equal, mean, totals
from provender.models.supply_network.audit import actions, design, foresight, limits, making, marginal, moving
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
)


def audit(study: Study, plan: Plan) -> Iterator[str]:
    ledger = Ledger(study, plan)
    if unreadable := list(ledger.unreadable()):
        yield from unreadable
        return
    for rule in RULES:
        yield from rule(ledger)
    yield from _costs(ledger)
    yield from auditing.kpis(study, plan, _kpis(study, plan))


def _costs(ledger: Ledger) -> Iterator[str]:
    """The lines are those that the rules have added up."""
    costs = ledger.plan["costs"][ledger.plan["costs"]["category"] != RISK_PREMIUM]
    once = costs["scenario"].isna()
    yield from equal(
        "a cost of the design", totals(costs[once], ["category"], "amount"), pd.Series(ledger.once)
    )
    wanted = pd.DataFrame(ledger.lines, index=ledger.names["scenario"]).unstack()
    yield from equal(
        "a cost line", totals(costs[~once], ["category", "scenario"], "amount"), pd.Series(wanted)
    )


def _kpis(study: Study, plan: Plan) -> Figures:
    service, done = plan["service"], plan["operations"]
    quantities = {name: mean(study, service, name) for name in ("delivered", "shortage")}
    quantities |= {name: mean(study, done[done["activity"] == name]) for name in ("expired", "dumped")}
    if len(study["reserves"]):
        quantities["reserve"] = plan["reserves"]["quantity"].sum()
    emitted = np.sum([mean(study, plan[name], "co2_kg") for name in ("flows", "operations", "production")])
    return {
        "share": {"fill_rate": auditing.fill_rate(study, service)},
        QUANTITY: quantities,
        "kg": {"co2_kg": emitted} if emitted else {},
    }
