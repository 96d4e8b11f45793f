"""Recheck the KPIs, the goals and the comparison of methods."""

from collections.abc import Iterator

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
    compute_mean,
    compute_ratio,
    fill_rate,
    kpis,
    look_up,
)
from provender.models.livestock_bilevel.declarations import INTEGRATED, METHODS, LivestockOptions


def annuity(study: Study) -> float:
    options = LivestockOptions.of(study)
    rate = options.interest_rate
    years = options.asset_years
    growth = (1 + rate) ** years
    return float(rate * growth / (growth - 1)) if rate > 1e-9 else 1 / years


def figures(study: Study, plan: Plan) -> Iterator[str]:
    wanted = _of_any_plan(study, plan)
    if plan.method in METHODS:
        yield from _comparison(study, plan, wanted)
        yield from _proofs(study, plan, wanted)
    else:
        wanted["share"][STEP_GAP] = plan.kpis.get(STEP_GAP)
    yield from kpis(study, plan, wanted)


def _of_any_plan(study: Study, plan: Plan) -> Figures:
    costs, flocks, service, operations = (plan[name] for name in ("costs", "flocks", "service", "operations"))

    def line(*names: str) -> float:
        return compute_mean(study, costs[costs["category"].isin(names)], "amount")

    profit = -compute_mean(study, costs, "amount")
    income = -line("sales", "surplus_sales")
    leader = line("investment", "chick_transport", "live_transport", "product_transport")
    margin = profit + line("investment")
    investment = plan["design"]["fixed_cost"].sum()
    markets = service.groupby(["scenario", "site"], as_index=False)[["demand", "shortage"]].sum()
    sales = plan["flows"].merge(markets.rename(columns={"site": "destination"}))
    sales = sales.merge(study["lanes"][["origin", "destination", "distance_km"]])
    entry = sales["quantity"] * sales["distance_km"] / sales["demand"]
    placed = flocks["birds_placed"] * flocks["flocks_per_year"]
    birds = compute_mean(study, flocks, placed)
    return {
        MONEY: {
            "profit": profit,
            "investment": investment,
            "yearly_cost": income - margin,
            "income": income,
            "ten_year_profit": 10 * margin - investment,
            "follower_profit": profit + leader,
            "leader_cost": leader,
        },
        "years": {"payback_years": investment / margin if margin > 0 else None},
        "km": {"market_entry_index": None if entry.isna().any() else compute_mean(study, sales, entry)},
        "share": {
            "fill_rate": fill_rate(study, service),
            "worst_market_fill": (1 - markets["shortage"] / markets["demand"]).min(),
        },
        QUANTITY: {"surplus": compute_mean(study, operations[operations["activity"] == "surplus"])},
        "birds": {"birds_per_year": birds},
        "days": {
            "mean_slaughter_age": compute_ratio(
                compute_mean(study, flocks, placed * flocks["slaughter_age"]), birds
            )
        },
        "sites": {"sites": len(plan["design"])},
    }


def _comparison(study: Study, plan: Plan, wanted: Figures) -> Iterator[str]:
    """The chosen method's row is the plan's. The others' figures must agree with each other."""
    rows = plan["method_comparison"].dropna(subset="profit").set_index("method")
    if list(rows.index[rows["chosen"]]) != [plan.method]:
        yield "the chosen method is not the plan's"
        return
    if plan.status == "optimal" and rows["status"][plan.method] != "optimal":
        yield "the plan is called optimal, but its method is not"
    own = pd.Series({name: value for each in wanted.values() for name, value in each.items() if name in rows})
    yield from check_rows_equal("the chosen method's figures", rows.loc[plan.method, own.index], own)
    margin = rows["income"] - rows["yearly_cost"]
    yearly = annuity(study) * rows["investment"]
    for rule, found, target in (
        ("profit", rows["profit"] + yearly + rows["yearly_cost"], rows["income"]),
        ("ten-year profit", rows["ten_year_profit"], 10 * margin - rows["investment"]),
        ("leader's cost", rows["follower_profit"], rows["profit"] + rows["leader_cost"]),
        (
            "gap",
            rows["gap"],
            plan["method_steps"].groupby("method")["gap"].max(skipna=False).reindex(rows.index),
        ),
    ):
        yield from check_rows_equal(f"a method's {rule}", found, target)
    for method in rows.index[
        (rows["status"] == "optimal") & ~(rows["gap"] <= study.settings.solver.gap + 2e-5)
    ]:
        yield f"{method} is called optimal, but one of its solves is not within the gap"
    bound = plan.kpis.get("single_owner_bound")
    if bound is not None:
        for method in rows.index[
            rows["profit"] > bound + ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(bound)
        ]:
            yield f"{method} earns more than the bound of {bound:,.4f} on any plan"


def _proofs(study: Study, plan: Plan, wanted: Figures) -> Iterator[str]:
    """Figures that come from other solves must agree with each other. They are then added to `wanted`."""
    stated = pd.Series(plan.kpis, dtype=float)
    steps = plan["method_steps"]
    goals = plan["goals"]
    options = LivestockOptions.of(study)
    gaps = steps.loc[steps["method"] == plan.method, "gap"]
    wanted["share"] |= {STEP_GAP: gaps.max(skipna=False), "follower_gap": next(iter(gaps[::-1]), None)}
    claims = {"floor_cost": MONEY}
    if plan.method != INTEGRATED:
        claims |= dict.fromkeys(("satisfaction", "satisfaction_bound"), "share")
    if INTEGRATED in set(steps["method"]):
        claims |= dict.fromkeys(("single_owner_profit", "single_owner_bound"), MONEY)
    for name, unit in claims.items():
        wanted[unit][name] = stated.get(name)
    if plan.method == INTEGRATED:
        wanted[MONEY]["single_owner_bound"] = plan.bound
        found = relative_gap(plan.kpis.get("single_owner_profit"), plan.bound)
        yield from check_rows_equal("the single owner's gap", gaps[:1], pd.Series([found], dtype=float))
    elif not options.tolerance_weight and len(gaps) > 1:
        follows = _satisfaction(goals[goals["method"] == plan.method], options.entry_weight, gaps.iloc[-2])
        yield from check_rows_equal("a KPI", stated.reindex(follows.index), follows)
    for low, high in (("satisfaction", "satisfaction_bound"), ("single_owner_profit", "single_owner_bound")):
        if low in stated and high in stated and stated[low] > stated[high] + 1e-6 * (1 + abs(stated[high])):
            yield f"{low} is above its bound"
    if not (options.min_fill or options.min_region_fill):
        wanted[MONEY]["floor_cost"] = 0.0
    elif stated.get("floor_cost", 0.0) < 0:
        yield "the floors cannot gain the follower anything"
    spread = goals["worst"] - goals["best"]
    wide = spread.abs() > ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * goals["best"].abs()
    membership = (goals["worst"] - goals["value"]) / spread
    yield from check_rows_equal("a goal's membership", goals["membership"][wide], membership[wide])


def _satisfaction(goals: pd.DataFrame, entry_weight: float, gap: float) -> pd.Series:
    """The weighted memberships, and what the compromise's gap, a share of the goals' sizes, could add."""
    weights = {"leader_cost": 1 - entry_weight, "market_entry_index": entry_weight, "follower_profit": 1.0}
    weight = look_up(goals["goal"], weights)
    weight /= weight.sum()
    spread = (goals["worst"] - goals["best"]).abs()
    sizes = 1 - goals["membership"] + goals["best"].abs() / spread
    reached = weight @ goals["membership"]
    figures = {"satisfaction": reached}
    # Whether a goal with next to no range counts is a matter of rounding.
    if (spread > 1e-4 * goals["best"].abs()).all():
        figures["satisfaction_bound"] = reached + gap * (weight * sizes).sum()
    elif gap == 0:
        figures["satisfaction_bound"] = reached
    return pd.Series(figures)
