"""What a perishable network adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import duration, listed, number, percent
from provender.models.common.drivers import select_activity
from provender.models.common.weighting import (
    build_period_bars,
    compute_expected,
    compute_expected_by,
    sum_cost_lines,
)
from provender.models.perishable_network.declarations import PerishableOptions

STRATEGY_ACTIVITY = {"backup": "backup", "fortification": "protected", "expansion": "expanded"}


def brief(study: Study, plan: Plan) -> Brief:
    strategies = PerishableOptions.of(study).strategies
    chosen = [name for name in strategies if select_activity(plan, STRATEGY_ACTIVITY[name])["quantity"].any()]
    age = plan.kpis.get("mean_age_at_sale")
    return Brief(
        "Which plants and depots should open, and at what size?",
        actions=[f"When an outage strikes, pay for {listed(chosen)}."] if chosen else [],
        worth=[f"The mean age at sale is {duration(age, study.settings.period_days)}."] if age else [],
    )


def sections(study: Study, plan: Plan) -> list[Section]:
    found = [_freshness(study, plan), _stock(study, plan), _utilisation(study, plan)]
    return [*found, _protection(study, plan)] if PerishableOptions.of(study).strategies else found


def _freshness(study: Study, plan: Plan) -> Section:
    sold = compute_expected_by(study, select_activity(plan, "sold"), "age")
    unit = study.settings.units.quantity
    if not sold.sum():
        return Section("Freshness", "The plan sells nothing.")
    age = duration(plan.kpis["mean_age_at_sale"] or 0, study.settings.period_days)
    text = (
        f"{percent(sold.get(0, 0.0) / sold.sum())} of what is sold was made in the same period."
        f" The mean age at sale is {age}."
    )
    bars = Series("Sold", [str(age) for age in sold.index], sold.tolist(), "bars")
    return Section("Freshness", text, Chart("Age at sale (periods)", f"Expected sales ({unit})", [bars]))


def _stock(study: Study, plan: Plan) -> Section:
    inventory = plan["inventory"]
    unit = study.settings.units.quantity
    expired, destroyed = (
        number(compute_expected(study, select_activity(plan, name))) for name in ("expired", "destroyed")
    )
    waste = f"Expected waste ({unit}): {expired} expired and {destroyed} destroyed by outages."
    if inventory.empty:
        return Section("Stock and waste", f"The plan holds no stock. {waste}")
    role = inventory["site"].map(study["sites"].set_index("site")["role"])
    bars = [build_period_bars(study, f"At {name}s", rows) for name, rows in inventory.groupby(role)]
    text = waste
    if len(plan["scenarios"]) > 1 and len(study.periods) > 1:
        text += (
            " Operations here know each scenario in advance, so stock can build up just before it is needed."
            " Replay the plan to see what it earns without that warning."
        )
    chart = Chart("Period", f"Expected closing stock ({unit})", bars, stacked=True)
    return Section("Stock and waste", text, chart)


def _utilisation(study: Study, plan: Plan) -> Section:
    design = plan["design"]
    unit = study.settings.units.quantity

    def per_period(by_site: pd.Series) -> pd.Series:
        return design["site"].map(by_site).astype(float).fillna(0.0) / len(study.periods)

    sent = per_period(compute_expected_by(study, plan["flows"], "origin"))
    lost = per_period(compute_expected_by(study, study.resolved("outages"), "site", "loss"))
    columns = {
        f"Mean throughput ({unit} a period)": sent,
        "Capacity used": (sent / design["capacity"].where(design["capacity"] > 0)).map(percent),
        "Capacity lost to outages": lost.map(percent),
    }
    table = design[["site", "role"]].assign(**columns)
    return Section(
        "Load and exposure",
        f"Means over periods{' and scenarios' if len(plan['scenarios']) > 1 else ''}.",
        table=table,
    )


def _protection(study: Study, plan: Plan) -> Section:
    options = PerishableOptions.of(study)
    units = study.settings.units
    spent = sum_cost_lines(plan)
    chosen = [name for name in STRATEGY_ACTIVITY if name in options.strategies]
    amounts = ", ".join(f"{number(spent[name])} {units.currency} on {name}" for name in chosen)
    text = f"Expected spending: {amounts}."
    if options.resilience_budget is not None:
        text += f" The budget is {number(options.resilience_budget)} {units.currency} in each scenario."
    bars = [
        build_period_bars(study, name.capitalize(), select_activity(plan, STRATEGY_ACTIVITY[name]))
        for name in chosen
    ]
    chart = Chart("Period", f"Expected quantity ({units.quantity})", bars, stacked=True)
    return Section("Protection bought", text, chart)
