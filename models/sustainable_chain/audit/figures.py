"""Recheck the KPIs and the frontier. Points other than the chosen one are audited while they are solved."""

from collections.abc import Iterator
from itertools import permutations

import pandas as pd

from provender.core.plan import Plan, relative_gap
from provender.core.results import STEP_GAP
from provender.core.study import Study
from provender.models.common.auditing import (
    ABSOLUTE_TOLERANCE,
    MONEY,
    QUANTITY,
    RELATIVE_TOLERANCE,
    Figures,
    check_rows_equal,
    collect_keys,
    compute_ratio,
    equal,
    kpis,
)
from provender.models.sustainable_chain.declarations import FACILITY_ROLES, SEGMENTS

TRADE_OFFS = ("goal_programming", "epsilon_constraint")
PER_TONNE = "{currency} per t of CO2"
ACTIVITIES = {
    "live_birds": "slaughtered",
    "lost_to_disruption": "disrupted",
    "backup_deliveries": "backup",
    "expired": "expired",
}


def figures(study: Study, plan: Plan) -> Iterator[str]:
    service = plan["service"]
    sites = study["sites"].set_index("site")
    co2 = plan["flows"]["co2_kg"].sum()

    def fills(column: str) -> dict[str, float]:
        groups = service.groupby(service["site"].map(sites[column]).fillna(service["site"]))
        sums = groups[["delivered", "demand"]].sum().itertuples()
        return {name: delivered / demand for name, delivered, demand in sums if demand > 0}

    done = plan["operations"].groupby("activity")["quantity"].sum()
    delivered = service["delivered"].sum()
    demand = service["demand"].sum()
    regions = fills("region")
    segments = fills("segment")
    wanted: Figures = {
        MONEY: {"profit": -plan["costs"]["amount"].sum()},
        "kg": {"co2_kg": co2},
        "share": {
            "fill_rate": delivered / demand if demand else 1.0,
            "worst_region_fill_rate": min(regions.values(), default=None),
            **{f"{segment}_fill_rate": segments.get(segment) for segment in SEGMENTS},
            **{f"fill_rate: {region}": rate for region, rate in regions.items()},
        },
        "kg per {quantity}": {"co2_per_unit_delivered": compute_ratio(co2, delivered)},
        QUANTITY: {name: done.get(activity, 0.0) for name, activity in ACTIVITIES.items()},
        "sites": {f"{role}s_open": (plan["design"]["role"] == role).sum() for role in FACILITY_ROLES},
    }
    if plan.method in TRADE_OFFS:
        yield from _trade_off(study, plan, wanted)
    yield from kpis(study, plan, wanted)


def _trade_off(study: Study, plan: Plan, wanted: Figures) -> Iterator[str]:
    """Figures that come from other solves must agree with each other. They are then added to `wanted`."""
    stated = pd.Series(plan.kpis, dtype=float)
    claims = {
        MONEY: ("best_profit", "profit_bound_at_this_co2"),
        "kg": ("least_co2_kg", "co2_saved_kg"),
        "share": ("gap_at_this_co2", STEP_GAP),
        PER_TONNE: ("cost_per_tonne_co2_saved",),
    }
    for unit, names in claims.items():
        wanted.setdefault(unit, {}).update({name: stated.get(name) for name in names})
    if not all(name in stated for figures in wanted.values() for name in figures):
        return
    profit = stated["profit"]
    bound = stated["profit_bound_at_this_co2"]
    saved = stated["co2_saved_kg"]
    slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(profit)
    if stated["best_profit"] < profit - slack or bound < profit - slack:
        yield "the plan beats the best profit, or its bound"
    if (
        not -ABSOLUTE_TOLERANCE
        <= stated["least_co2_kg"]
        <= stated["co2_kg"] * (1 + RELATIVE_TOLERANCE) + ABSOLUTE_TOLERANCE
    ):
        yield "the least CO2 is negative, or more than the plan's"
    follows = {"gap_at_this_co2": _gap(profit, bound)}
    if (
        pd.notna(stated["cost_per_tonne_co2_saved"])
        or saved > ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * stated["co2_kg"]
    ):
        follows["cost_per_tonne_co2_saved"] = compute_ratio(1000 * (stated["best_profit"] - profit), saved)
    yield from check_rows_equal("a KPI", stated[list(follows)], pd.Series(follows, dtype=float))
    if plan.method == "epsilon_constraint":
        points = plan["frontier"]
        wanted["points"] = {"frontier_points": len(points)}
        wanted["share"]["worst_gap"] = points["gap"].max(skipna=False)
        yield from _frontier(points)
        yield from _designs(study, plan)
        yield from _chosen(plan, stated)


def _gap(profit: float, bound: float) -> float | None:
    return None if pd.isna(bound) else relative_gap(profit, bound)


def _frontier(points: pd.DataFrame) -> Iterator[str]:
    for one, other in permutations(points.itertuples(), 2):
        if one.profit >= other.profit and one.co2_kg <= other.co2_kg:
            yield f"frontier point {one.point} dominates or repeats point {other.point}"
        if one.co2_kg <= other.co2_kg and one.profit > other.bound + RELATIVE_TOLERANCE * abs(other.bound):
            yield f"frontier point {one.point} beats the bound of point {other.point}"
    profit = points["profit"]
    bound = points["bound"]
    tonnes = points["co2_kg"] / 1000
    for point in points.loc[profit > bound + RELATIVE_TOLERANCE * bound.abs() + ABSOLUTE_TOLERANCE, "point"]:
        yield f"frontier point {point} beats its own bound"
    if not points["fill_rate"].between(0, 1 + RELATIVE_TOLERANCE).all():
        yield "a frontier point's fill rate is no share"
    for column, target in {
        "point": tonnes.rank(),
        "gap": pd.Series(map(_gap, profit, bound), dtype=float),
        "cost_per_tonne_saved": (profit.max() - profit) / (tonnes.max() - tonnes),
        "step_cost_per_tonne": (profit.shift(-1) - profit) / (tonnes.shift(-1) - tonnes),
    }.items():
        yield from check_rows_equal(f"a frontier point's {column}", points[column], target)


def _designs(study: Study, plan: Plan) -> Iterator[str]:
    designs = plan["frontier_design"]
    counts = plan["frontier"].set_index("point")["sites"]
    yield from equal("a frontier point's sites", counts, designs.groupby("point").size())
    offered = study["capacities"].merge(study["sites"][["site", "role", "latitude", "longitude"]])
    given = designs[["site", "option", "role"]].merge(offered, how="left")
    for column in ("capacity", "fixed_cost", "latitude", "longitude"):
        yield from check_rows_equal(f"a frontier site's {column}", designs[column], given[column])


def _chosen(plan: Plan, stated: pd.Series) -> Iterator[str]:
    points = plan["frontier"]
    designs = plan["frontier_design"]
    if points["chosen"].sum() != 1:
        yield "exactly one frontier point should be chosen"
        return
    chosen = points[points["chosen"]].iloc[0]
    same = {name: chosen[name] for name in ("profit", "co2_kg", "fill_rate")}
    same["profit_bound_at_this_co2"] = chosen["bound"]
    same["best_profit"] = points["profit"].max()
    same["co2_saved_kg"] = points["co2_kg"].max() - chosen["co2_kg"]
    yield from check_rows_equal("the chosen point", stated[list(same)], pd.Series(same, dtype=float))
    sizes = collect_keys(designs[designs["point"] == chosen["point"]], "site", "option")
    if sizes != collect_keys(plan["design"], "site", "option"):
        yield "the chosen point's design is not the plan's"
