"""Recheck a plan from its result tables: the rules that hold in every model, then its model's own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.errors import AuditError
from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.common.auditing import ABSOLUTE, RELATIVE, equal
from provender.models.registry import get_model


def audit(study: Study, plan: Plan) -> None:
    """Raise AuditError unless the plan keeps every rule."""
    findings = [*_numbers(plan), *_scenarios(study, plan), *_objective(study, plan), *_sites(study, plan)]
    findings += get_model(study.settings.model).audit(study, plan)
    if findings:
        raise AuditError(findings)


def _numbers(plan: Plan) -> Iterator[str]:
    """Quantities are numbers and not negative, and demand is either delivered or short."""
    for table, columns in {
        "flows": ["quantity"],
        "inventory": ["quantity"],
        "operations": ["quantity"],
        "service": ["demand", "delivered", "shortage"],
    }.items():
        values = plan[table][columns].to_numpy(dtype=float)
        if not (np.isfinite(values) & (values >= -ABSOLUTE)).all():
            yield f"{table} holds a quantity that is negative or not a number"
    if not np.isfinite(plan["costs"]["amount"]).all():
        yield "a cost line is not a number"
    # Summed over periods, since backlogged demand is delivered later than it arises.
    service = plan["service"].groupby(["scenario", "site"])[["demand", "delivered", "shortage"]].sum()
    yield from equal(
        "delivered plus shortage is demand", service["delivered"] + service["shortage"], service["demand"]
    )


def _scenarios(study: Study, plan: Plan) -> Iterator[str]:
    """The plan covers the study's scenarios, and each one's objective is the sum of its cost lines."""
    published, costs = plan["scenarios"].set_index("scenario"), plan["costs"]
    given = study["scenarios"].set_index("scenario")["probability"]
    yield from equal("probability, in percent", 100 * published["probability"], 100 * given)
    if set(costs["scenario"].dropna()) - set(given.index):
        yield "a cost line belongs to no scenario of the study"
    if plan.measure == "money":
        sign = 1 if plan.sense == "min" else -1
        yield from equal(
            "a scenario's cost lines add up", sign * published["objective"], _outcomes(study, plan)
        )


def _outcomes(study: Study, plan: Plan) -> pd.Series:
    costs = plan["costs"][plan["costs"]["category"] != RISK_PREMIUM]
    own = costs.groupby("scenario")["amount"].sum().reindex(study["scenarios"]["scenario"], fill_value=0.0)
    return own + costs.loc[costs["scenario"].isna(), "amount"].sum()


def _objective(study: Study, plan: Plan) -> Iterator[str]:
    """The lines add up to the objective, and the bound lies on the side that no plan can reach."""
    sign = 1 if plan.sense == "min" else -1
    probability = study["scenarios"].set_index("scenario")["probability"]
    if plan.measure == "co2_kg":
        total = (plan["flows"]["co2_kg"] * plan["flows"]["scenario"].map(probability).astype(float)).sum()
    else:
        costs, outcomes, risk = plan["costs"], _outcomes(study, plan), study.settings.risk
        total = (costs["amount"] * costs["scenario"].map(probability).astype(float).fillna(1.0)).sum()
        premium = 0.0
        if risk.weight:
            # CVaR by its definition as a minimum, which is not how the solvers weigh the tail.
            cvar = min(
                at + (probability * (outcomes - at).clip(lower=0)).sum() / (1 - risk.level) for at in outcomes
            )
            premium = risk.weight * (cvar - (probability * outcomes).sum())
        found = costs.loc[costs["category"] == RISK_PREMIUM, "amount"].sum()
        if abs(found - premium) > ABSOLUTE + 10 * RELATIVE * outcomes.abs().max():
            yield f"the risk premium is {found:,.4f}, but the scenarios give {premium:,.4f}"
    slack = ABSOLUTE + RELATIVE * abs(plan.objective)
    if not abs(sign * plan.objective - total) <= slack:
        yield f"the objective is {plan.objective:,.4f}, but its lines add up to {sign * total:,.4f}"
    if plan.bound is not None and not sign * (plan.bound - plan.objective) <= slack:
        yield f"the plan at {plan.objective:,.4f} beats its own bound of {plan.bound:,.4f}"


def _sites(study: Study, plan: Plan) -> Iterator[str]:
    """No site that the user closed is in the design."""
    sites = study["sites"]
    for site in sorted(set(plan["design"]["site"]) & set(sites.loc[sites["status"] == "closed", "site"])):
        yield f"{site} is closed, but is in the design"
