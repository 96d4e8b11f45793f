"""What the model adds to the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import amount, leaders, listed, number, percent, span
from provender.models.common.weighting import sum_cost_lines
from provender.models.livestock_bilevel.declarations import (
    GOALS,
    GROWTH_FITS,
    GROWTH_RESIDUALS,
    METHOD_COMPARISON,
    METHOD_STEPS,
    LivestockOptions,
)
from provender.models.livestock_bilevel.results import YEARS
from provender.models.parameters.growth import sigmoid

MEASURE_NAMES = {"weight_kg": "Live weight", "feed_kg": "Cumulative feed"}
GOAL_NAMES = {"follower_profit": "operator's profit (follower)", "leader_cost": "investor's cost (leader)"}


def brief(study: Study, plan: Plan) -> Brief:
    options = LivestockOptions.of(study)
    ages = plan["flocks"]["slaughter_age"].astype(float)
    days = span(ages.min(), ages.max()) if ages.nunique() > 1 else number(ages.mean())
    invested = amount(plan["design"]["fixed_cost"].sum(), study.settings.units.currency)
    earned = amount(plan.kpis["follower_profit"] or 0.0, study.settings.units.currency)
    budget = "" if options.budget is None else f", within a budget of {amount(options.budget)}"
    return Brief(
        "Where should broiler farms and slaughterhouses stand, and at what age should birds be slaughtered?",
        actions=[f"Slaughter at {days} days."] if days else [],
        worth=[
            f"It takes an investment of {invested}, counted over {number(options.asset_years)} years.",
            f"The follower profit, {earned}, is what the operator of the farms and slaughterhouses earns:"
            " sales less rearing and processing. The investor, or leader, pays for the sites and transport.",
        ],
        shortfall=f"The study asks only that {percent(options.min_fill)} of demand be met{budget}; beyond"
        " that, the operator sells what pays it.",
    )


def sections(study: Study, plan: Plan) -> list[Section]:
    tables = {**study.records, **plan.tables}
    present = {name: rows for name, rows in tables.items() if len(rows)}
    currency = study.settings.units.currency
    found = []
    if METHOD_COMPARISON.name in present:
        found.append(_methods(plan, currency))
    found.append(_profit_lines(plan, currency))
    if "flocks" in present:
        found.append(_ages(plan))
    if GROWTH_FITS.name in present:
        found += _growth(tables[GROWTH_FITS.name], tables[GROWTH_RESIDUALS.name])
    if GOALS.name in present:
        text = (
            "Each goal is scaled by its range in the payoff table: a membership is 1 at the best value and 0"
            " at the worst. These are the figures before the follower's reply, in which the operator runs"
            " the chosen sites for its own profit."
        )
        goals = plan[GOALS.name][GOALS.names].replace(GOAL_NAMES)
        found.append(Section("Goals in the compromise", text, table=goals))
    if METHOD_STEPS.name in present:
        steps = plan[METHOD_STEPS.name].replace(GOAL_NAMES, regex=True)
        gaps = ["not proven" if pd.isna(gap) else percent(gap) for gap in steps["gap"]]
        text = "A method is several solves. Each gap is the proven distance from that solve's own optimum."
        found.append(Section("Proof of each step", text, table=steps[["method", "step"]].assign(gap=gaps)))
    return found


def _methods(plan: Plan, currency: str) -> Section:
    rows = plan[METHOD_COMPARISON.name]
    solved = rows.dropna(subset="profit")
    years = [float(year) for year in range(YEARS + 1)]
    series = [
        Series(row.method, years, [year * (row.income - row.yearly_cost) - row.investment for year in years])
        for row in solved.itertuples()
    ]
    text = "The investment is paid in year 0, and each later year adds income less yearly cost, undiscounted."
    if len(solved) > 1:
        best = solved.loc[solved["profit"].idxmax()]
        top = leaders(solved.set_index("method")["profit"])
        whose = listed(top) + (", in a tie" if len(top) > 1 else "")
        text += f" The highest yearly profit is that of {whose}: {number(best['profit'])} {currency}."
        others = solved[~solved["method"].isin(top)]
        if best["profit"] > 0 and len(others):
            shares = [f"{row.method} {percent(row.profit / best['profit'])}" for row in others.itertuples()]
            text += f" As a share of that: {', '.join(shares)}."
    elif len(rows) == 1:
        text += " Set options.compare to see all three methods."
    if (bound := plan.kpis.get("single_owner_bound")) is not None:
        text += (
            f" No plan within the same budget and floors earns more than {number(bound)} {currency} a year."
        )
    shown = [
        "method",
        "status",
        "investment",
        "yearly_cost",
        "income",
        "profit",
        "ten_year_profit",
        "fill_rate",
    ]
    chart = Chart("Year", f"Cumulative profit ({currency})", series)
    return Section("Cumulative profit by method", text, chart, rows[shown])


def _profit_lines(plan: Plan, currency: str) -> Section:
    lines = (-sum_cost_lines(plan)).sort_values(ascending=False)
    lines = lines[lines != 0]
    names = [name.replace("_", " ") for name in lines.index]
    series = [
        Series("Line", names, lines.tolist(), "bars"),
        Series("Profit", ["profit"], [plan.objective], "bars"),
    ]
    text = (
        "A year's income and costs for the whole chain. The investor (the leader) bears the investment, shown"
        " as an annuity, and transport. The other lines add up to the profit of the operator (the follower)."
    )
    if floor_cost := plan.kpis.get("floor_cost"):
        text += f" On this design the floors on demand met cost the operator {number(floor_cost)}"
        text += f" {currency} a year."
    elif floor_cost is not None:
        text += " On this design no floor on demand met costs the operator anything."
    return Section("Profit lines", text, Chart("", currency, series, stacked=True), captioned=True)


def _ages(plan: Plan) -> Section:
    flocks = plan["flocks"].sort_values(["slaughter_age", "site"])
    series = [
        Series(
            str(scenario),
            rows["site"].tolist(),
            rows["slaughter_age"].astype(float).tolist(),
            "bars",
            [
                f"{number(row.birds_placed)} birds, {number(row.flocks_per_year)} flocks a year"
                for row in rows.itertuples()
            ],
        )
        for scenario, rows in flocks.groupby("scenario")
    ]
    shown = [
        "site",
        "slaughter_age",
        "flocks_per_year",
        "birds_placed",
        "survival",
        "weight_kg",
        "live_weight",
    ]
    text = "An older bird spreads the chick's cost over more meat, but eats more for each kg that it gains."
    return Section(
        "Slaughter age by farm", text, Chart("Farm", "Slaughter age (days)", series), flocks[shown]
    )


def _growth(fits: pd.DataFrame, residuals: pd.DataFrame) -> Iterator[Section]:
    curves = []
    misses = []
    for fit in fits[fits["chosen"]].itertuples():
        name = MEASURE_NAMES[fit.measure]
        rows = residuals[residuals["measure"] == fit.measure]
        seen = rows["age_days"].tolist()
        ages = np.linspace(min(seen), max(seen), 71)
        values = sigmoid(ages, fit.asymptote, fit.rate, fit.inflection, fit.shape)
        curves.append(Series(f"{name}, {fit.curve.capitalize()} curve", ages.tolist(), values.tolist()))
        curves.append(Series(f"{name}, data", seen, rows["observed"].tolist(), "points"))
        misses.append(Series(name, seen, rows["residual"].tolist(), "points"))
    text = "Each curve is fitted by least squares, and the one with the lowest AICc is used."
    yield Section("Growth fit", text, Chart("Age (days)", "kg a bird", curves), fits[GROWTH_FITS.names])
    text = "Data less curve. A run of residuals on one side, at the slaughter ages, can move the best age."
    yield Section("Growth residuals", text, Chart("Age (days)", "Residual (kg)", misses), captioned=True)
