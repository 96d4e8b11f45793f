"""Recheck a plan from its result tables: the rules that hold in every model, then its model's own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.errors import AuditError
from provender.core.plan import Plan
from provender.core.product_units import tabulate_products
from provender.core.results import PLAN_TABLES, RISK_PREMIUM, STEP_GAP, sum_delivered
from provender.core.study import Study
from provender.models.analysis.labels import lane_distances
from provender.models.common.auditing import (
    ABSOLUTE_TOLERANCE,
    RELATIVE_TOLERANCE,
    check_allowed_values,
    check_rows_equal,
    compute_mean,
    equal,
    sum_by,
    weigh_by_probability,
)
from provender.models.registry import get_model

STEP_NOISE = 2e-5  # by how much a step may miss the gap that was asked for


def audit(study: Study, plan: Plan) -> None:
    """Raise AuditError unless the plan keeps every rule."""
    if found := list(findings(study, plan)):
        raise AuditError(found)


def findings(study: Study, plan: Plan) -> Iterator[str]:
    # The other rules look up scenarios and sites, so they mean nothing while those are unknown.
    model = get_model(study.settings.model)
    grown = model.with_new_sites(study, plan)
    if unknown := list(_names(grown, plan)):
        yield from unknown
        return
    yield from _numbers(plan)
    own = plan
    if _given_distances(study, plan):
        own = replace(plan, tables={**plan.tables, "flows": plan["flows"].drop(columns="distance_km")})
    for rule in (_scenarios, _objective, _status, _design):
        yield from rule(grown, own)
    yield from model.audit(study, own)
    yield from _shares(study, own)
    yield from _labels(study, plan)


def _names(study: Study, plan: Plan) -> Iterator[str]:
    """Rows name only the study's scenarios, periods and sites, and say nothing twice."""
    known = dict.fromkeys(("site", "origin", "destination"), study["sites"]["site"])
    known |= {"scenario": study["scenarios"]["scenario"], "period": study.periods}
    for table in PLAN_TABLES:
        allowed = {column: known[column] for column in table.names if column in known}
        if table.name == "costs":
            allowed["scenario"] = [*known["scenario"], None]
        yield from check_allowed_values(plan, **{table.name: allowed})
    for name, key in {"scenarios": "scenario", "kpis": "name", "assignments": None}.items():
        if plan[name].duplicated(key).any():
            yield f"{name} has a row twice"


def _numbers(plan: Plan) -> Iterator[str]:
    """Quantities are numbers and not negative, and demand is either delivered or short."""
    for table, columns in {
        "flows": ["quantity"],
        "inventory": ["quantity"],
        "operations": ["quantity"],
        "service": ["demand", "delivered", "shortage"],
    }.items():
        values = plan[table][columns].to_numpy(dtype=float)
        if not (np.isfinite(values) & (values >= -ABSOLUTE_TOLERANCE)).all():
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
    published = plan["scenarios"].set_index("scenario")
    given = study["scenarios"].set_index("scenario")["probability"]
    yield from equal("probability, in percent", 100 * published["probability"], 100 * given)
    sign = 1 if get_model(study.settings.model).sense(study) == "min" else -1
    yield from equal("a scenario's cost lines add up", sign * published["objective"], _outcomes(study, plan))


def _outcomes(study: Study, plan: Plan) -> pd.Series:
    costs = plan["costs"][plan["costs"]["category"] != RISK_PREMIUM]
    own = costs.groupby("scenario")["amount"].sum().reindex(study["scenarios"]["scenario"], fill_value=0.0)
    return own + costs.loc[costs["scenario"].isna(), "amount"].sum()


def _objective(study: Study, plan: Plan) -> Iterator[str]:
    """The lines add up to the objective, and the bound lies on the side that no plan can reach."""
    sign = 1 if plan.sense == "min" else -1
    probability = study["scenarios"].set_index("scenario")["probability"]
    if plan.measure == "co2_kg":
        total = compute_mean(study, plan["flows"], "co2_kg")
    else:
        costs = plan["costs"]
        outcomes = _outcomes(study, plan)
        risk = study.settings.risk
        total = compute_mean(study, costs, "amount")
        premium = 0.0
        if risk.weight:
            # CVaR by its definition as a minimum, which is not how the solvers weigh the tail.
            cvar = min(
                at + (probability * (outcomes - at).clip(lower=0)).sum() / (1 - risk.level) for at in outcomes
            )
            premium = risk.weight * (cvar - (probability * outcomes).sum())
        found = costs.loc[costs["category"] == RISK_PREMIUM, "amount"].sum()
        if abs(found - premium) > ABSOLUTE_TOLERANCE + 10 * RELATIVE_TOLERANCE * outcomes.abs().max():
            yield f"the risk premium is {found:,.4f}, but the scenarios give {premium:,.4f}"
    slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(plan.objective)
    if not abs(sign * plan.objective - total) <= slack:
        yield f"the objective is {plan.objective:,.4f}, but its lines add up to {sign * total:,.4f}"
    if plan.bound is not None and not sign * (plan.bound - plan.objective) <= slack:
        yield f"the plan at {plan.objective:,.4f} beats its own bound of {plan.bound:,.4f}"


def _status(study: Study, plan: Plan) -> Iterator[str]:
    """Only a plan that is proven within the gap is optimal, and the solver's record ends at its figures."""
    asked = study.settings.solver.gap
    steps = plan.kpis.get(STEP_GAP)
    if plan.status not in ("optimal", "feasible"):
        yield f"a plan cannot have the status {plan.status}"
    elif plan.status == "optimal" and plan.bound is None and steps is None:
        yield "the plan is called optimal, but nothing is proven"
    elif plan.status == "optimal":
        noise = (
            ABSOLUTE_TOLERANCE
            + RELATIVE_TOLERANCE * abs(plan.objective)
            + 1e-9 * plan["costs"]["amount"].abs().sum()
        )
        allowed = asked * abs(plan.objective - plan.constant) + noise
        if plan.bound is not None and not abs(plan.objective - plan.bound) <= allowed:
            yield f"the plan is called optimal, but its bound of {plan.bound:,.4f} is not within the gap"
        if steps is not None and not 0 <= steps <= asked + STEP_NOISE:
            yield f"the plan is called optimal, but one of its solves ended at a gap of {steps:.4f}"
    progress = plan.tables.get("solver_progress")
    if progress is not None and list(progress["stage"][-1:]) == ["done"]:
        stated = {"objective": plan.objective, "bound": plan.bound, "gap": plan.gap}
        last = progress[list(stated)].iloc[-1]
        yield from check_rows_equal("the solver's last figures", last, pd.Series(stated, dtype=float))


def _design(study: Study, plan: Plan) -> Iterator[str]:
    """The design has each site as the study describes it, and none that the user closed."""
    design = plan["design"].set_index("site")
    given = study["sites"].set_index("site").loc[design.index]
    for site in sorted(set(given.index[given["status"] == "closed"])):
        yield f"{site} is closed, but is in the design"
    for site in design.index[design["role"].fillna("").to_numpy() != given["role"].fillna("").to_numpy()]:
        yield f"the design gives {site} another role"
    for column in ("latitude", "longitude"):
        yield from check_rows_equal(f"a site's {column}", design[column], given[column])


def _shares(study: Study, plan: Plan) -> Iterator[str]:
    """Cost to serve, once it is there, shares out each cost line whole and divides by what is delivered."""
    shares = plan.tables.get("cost_to_serve")
    service = plan["service"].assign(delivered=sum_delivered(plan["service"]))
    if shares is None or shares.empty:
        return
    costs = plan["costs"][plan["costs"]["category"] != RISK_PREMIUM]
    lines = weigh_by_probability(study, costs, "amount").groupby(costs["category"]).sum()
    yield from equal("cost to serve", sum_by(shares, ["category"], "amount"), lines[lines > 0])
    key = ["site", "product"] if "product" in shares and shares["product"].notna().any() else ["site"]
    delivered = sum_by(
        service.assign(quantity=weigh_by_probability(study, service, "delivered")), key
    ).reset_index()
    quantity = shares[key].merge(delivered, how="left")["quantity"].set_axis(shares.index)
    if "delivered" in shares and shares["delivered"].notna().any():
        yield from check_rows_equal("what cost to serve divides by", shares["delivered"], quantity)
    per_unit = shares["amount"] / quantity.where(quantity > 0)
    yield from check_rows_equal("cost to serve a unit", shares["per_unit"], per_unit)


def _given_distances(study: Study, plan: Plan) -> bool:
    """Whether the flows have distances that did not come from their model."""
    own = [table for table in get_model(study.settings.model).results if table.name == "flows"]
    return "distance_km" in plan["flows"] and not any("distance_km" in table.names for table in own)


def _labels(study: Study, plan: Plan) -> Iterator[str]:
    """Distances, loads and products, once they are there, follow from the study and the audited tables."""
    if _given_distances(study, plan):
        flows = plan["flows"]
        yield from check_rows_equal("a lane's distance", flows["distance_km"], lane_distances(study, flows))
    if "loads" in plan.tables and not plan["loads"].equals(
        get_model(study.settings.model).loads(study, plan)
    ):
        yield "loads does not follow from the design and what it handles"
    if "products" in plan.tables and not plan["products"].equals(tabulate_products(study)):
        yield "products does not follow from the study's own"
