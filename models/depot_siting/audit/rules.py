"""Every rule and published figure, from inputs and result tables alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.auditing import (
    BLANK,
    NO_ROWS,
    RELATIVE_TOLERANCE,
    Figures,
    check_allowed_values,
    check_rows_equal,
    kpis,
)
from provender.models.depot_siting.audit.inputs import SitingInputs
from provender.models.depot_siting.audit.siting import PublishedSiting, each, is_sound
from provender.models.depot_siting.declarations import TOLERANCE_FACTOR


def audit(study: Study, plan: Plan) -> Iterator[str]:
    facts = SitingInputs(study)
    design = plan["design"]
    if unsound := list(is_sound(facts, design, plan["assignments"])):
        yield from unsound
        return
    options = facts.options
    siting = PublishedSiting(facts, design, plan["assignments"])
    yield from siting.findings()
    yield from check_allowed_values(
        plan,
        design={
            **dict.fromkeys(("product", "mode", "option"), BLANK),
            "role": ["depot"],
            "capacity": [options.capacity],
            "fixed_cost": [options.depot_cost],
        },
        flows=dict.fromkeys(("product", "age", "vehicles", "co2_kg"), BLANK),
        service={"product": BLANK, "shortage": [0.0]},
        inventory=NO_ROWS,
        operations=NO_ROWS,
    )
    yield from _movements(plan, siting)
    lines = pd.DataFrame({"category": list(siting.costs), "amount": list(siting.costs.values())})
    lines["scenario"] = pd.Series(study["scenarios"]["scenario"].iloc[0], lines.index[1:])
    yield from _same("costs", plan["costs"], lines, ["scenario", "category"])
    yield from _figures(plan, siting)
    yield from _curve(plan, siting)


def _same(name: str, found: pd.DataFrame, wanted: pd.DataFrame, key: list[str]) -> Iterator[str]:
    """Findings unless a table has exactly these rows."""
    both = found[list(wanted)].merge(wanted, how="outer", on=key, suffixes=("", "_wanted"))
    if not len(found) == len(wanted) == len(both):
        yield f"{name} does not have the rows that follow from the depots and their customers"
    for column in wanted.columns.difference(key):
        yield from check_rows_equal(f"{name}.{column}", both[column], both[f"{column}_wanted"])


def _movements(plan: Plan, siting: PublishedSiting) -> Iterator[str]:
    """Each order comes whole from its depot, and each depot draws on all suppliers by their shares."""
    orders = siting.facts.orders
    rate = siting.facts.options.cost_per_unit_km
    service = orders[["site", "period"]].assign(demand=orders["quantity"], delivered=orders["quantity"])
    yield from _same("service", plan["service"], service, ["site", "period"])
    links = siting.links[["origin", "destination"]].assign(distance_km=siting.links["km"])
    sent = orders[orders["quantity"] > 0].rename(columns={"site": "destination"}).merge(links)
    sent = sent.assign(mode="outbound", cost=rate * sent["quantity"] * sent["distance_km"])
    needs = sent.groupby(["origin", "period"], as_index=False)["quantity"].sum()
    brought = siting.inbound(needs.rename(columns={"origin": "destination"})).assign(mode="inbound")
    flows = pd.concat([sent, brought]) if len(brought) else sent
    yield from _same("flows", plan["flows"], flows, ["period", "origin", "destination", "mode"])


def _figures(plan: Plan, siting: PublishedSiting) -> Iterator[str]:
    options = siting.facts.options
    count = len(siting.depots)
    wanted: Figures = {
        "sites": {"depots": count},
        "km": {"mean_distance_km": siting.mean_km, "max_distance_km": siting.max_km},
        "{currency} per {quantity}": {"cost_per_unit": siting.cost / siting.total},
    }
    if options.within_km is not None:
        wanted["share"] = {"share_within": siting.share_within(options.within_km * TOLERANCE_FACTOR)}
    if options.seeks_fewest:
        # A proof cannot be made again here, but it can be held against the plan.
        fewest = plan.kpis.get("fewest_possible") or 0
        wanted["sites"]["fewest_possible"] = (
            count if plan.status == "optimal" else np.clip(round(fewest), 1, count)
        )
    yield from kpis(siting.facts.study, plan, wanted)


def _curve(plan: Plan, chosen: PublishedSiting) -> Iterator[str]:
    """Each point is a plan that keeps every rule, and the cheapest is the one that is published."""
    facts = chosen.facts
    curve = plan["cost_curve"]
    count = len(chosen.depots)
    if sorted(curve["depots"].dropna()) != (facts.options.counts or [count]) or count not in set(
        curve["depots"]
    ):
        yield "the plan and its curve do not have the numbers of depots that were asked for"
        return
    others = curve["depots"][curve["cost"].notna() & (curve["depots"] != count)]
    yield from check_allowed_values(
        plan, curve_depots={"depots": others}, curve_assignments={"depots": others}
    )
    for point in curve.itertuples():
        name = f"the curve at {point.depots}"
        siting = chosen
        if point.chosen != (point.depots == count):
            yield f"{name} is wrongly marked"
        figures = pd.Series(np.nan, ["cost", "transport_cost", "mean_distance_km", "max_distance_km"])
        allowed = ["no_solution", *(["infeasible"] if pd.isna(point.bound) else [])]
        if point.depots == count or pd.notna(point.cost):
            if point.depots != count:
                depots, links = (
                    plan[table][plan[table]["depots"] == point.depots]
                    for table in ("curve_depots", "curve_assignments")
                )
                if len(depots) != point.depots or next(is_sound(facts, depots, links), None):
                    yield f"{name} lacks a depot, or does not give each customer one"
                    continue
                siting = PublishedSiting(facts, depots, links)
                yield from (f"{name}: {finding}" for finding in siting.findings())
            cost = siting.cost
            noise = RELATIVE_TOLERANCE * siting.cost + 1e-9
            figures[:] = [cost, cost - siting.costs["depots"], siting.mean_km, siting.max_km]
            proven = cost - point.bound <= facts.study.settings.solver.gap * cost + noise
            allowed = ["feasible", *(["optimal"] if proven else [])]
            if cost < chosen.cost - noise or point.bound > cost + noise:
                yield f"{name} costs less than the plan that was chosen, or than its own bound"
        yield from check_rows_equal(name, curve.loc[point.Index, figures.index], figures)
        if point.status not in allowed:
            yield f"{name} cannot be {point.status}"
    bounds = curve["bound"][curve["status"] != "infeasible"]
    least = pd.Series([np.minimum(bounds.min(skipna=False), plan.objective)])
    yield from check_rows_equal("the bound is the curve's least", pd.Series([plan.bound], dtype=float), least)
    # A depot more can always be left idle.
    lost = curve["depots"][(curve["status"] == "infeasible") & (curve["depots"] > count)]
    yield from each(lost, "depots are said to have no plan, though fewer have")
