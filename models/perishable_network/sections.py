"""What a perishable network adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import duration, listed, number, percent
from provender.models.common.weighting import weighted
from provender.models.perishable_network.declarations import PerishableOptions

STRATEGY_ACTIVITY = {"backup": "backup", "fortification": "protected", "expansion": "expanded"}


def brief(study: Study, plan: Plan) -> Brief:
    chosen, age = PerishableOptions.of(study).strategies, plan.kpis.get("mean_age_at_sale")
    return Brief(
        "Which plants and depots should open, and at what size?",
        actions=[f"When an outage strikes, pay for {listed(chosen)}."] if chosen else [],
        worth=[f"The mean age at sale is {duration(age, study.settings.period_days)}."] if age else [],
    )


def sections(study: Study, plan: Plan) -> list[Section]:
    def weighed(table: str, *columns: str) -> pd.DataFrame:
        rows = plan[table]
        return rows.assign(**{name: weighted(plan, rows, name) for name in columns})

    operations, unit = weighed("operations", "quantity"), study.settings.units.quantity
    found = [
        _freshness(study, plan, operations, unit),
        _stock(study, weighed("inventory", "quantity"), operations, unit),
        _utilisation(study, plan, weighed("flows", "quantity")),
    ]
    if PerishableOptions.of(study).strategies:
        found.append(_protection(study, operations, weighed("costs", "amount")))
    return found


def _by_period(study: Study, name: str, rows: pd.DataFrame) -> Series:
    totals = rows.groupby("period")["quantity"].sum().reindex(study.periods, fill_value=0.0)
    return Series(name, [float(period) for period in study.periods], totals.tolist(), "bars")


def _freshness(study: Study, plan: Plan, operations: pd.DataFrame, unit: str) -> Section:
    sold = operations[operations["activity"] == "sold"].groupby("age")["quantity"].sum()
    if not sold.sum():
        return Section("Freshness", "The plan sells nothing.")
    age = duration(plan.kpis["mean_age_at_sale"] or 0, study.settings.period_days)
    text = (
        f"{percent(sold.get(0, 0.0) / sold.sum())} of what is sold was made in the same period."
        f" The mean age at sale is {age}."
    )
    bars = Series("Sold", [str(age) for age in sold.index], sold.tolist(), "bars")
    return Section("Freshness", text, Chart("Age at sale (periods)", f"Expected sales ({unit})", [bars]))


def _stock(study: Study, inventory: pd.DataFrame, operations: pd.DataFrame, unit: str) -> Section:
    if inventory.empty:
        return Section("Stock and waste", f"The plan holds no stock. {_waste(operations, unit)}")
    role = inventory["site"].map(study["sites"].set_index("site")["role"])
    bars = [_by_period(study, f"At {name}s", rows) for name, rows in inventory.groupby(role)]
    text = (
        f"{_waste(operations, unit)} Operations here know each scenario in advance, so stock builds up just"
        " before an outage. Replay the plan to see what it earns without that warning."
    )
    return Section(
        "Stock and waste", text, Chart("Period", f"Expected closing stock ({unit})", bars, stacked=True)
    )


def _waste(operations: pd.DataFrame, unit: str) -> str:
    total = operations.groupby("activity")["quantity"].sum()
    expired, destroyed = total.get("expired", 0.0), total.get("destroyed", 0.0)
    return f"Expected waste ({unit}): {number(expired)} expired and {number(destroyed)} destroyed by outages."


def _utilisation(study: Study, plan: Plan, flows: pd.DataFrame) -> Section:
    design, unit = plan["design"], study.settings.units.quantity
    sent = design["site"].map(flows.groupby("origin")["quantity"].sum()).astype(float).fillna(0.0) / len(
        study.periods
    )
    outages = study.resolved("outages")
    lost = weighted(plan, outages, "loss").groupby(outages["site"]).sum() / len(study.periods)
    table = pd.DataFrame(
        {
            "Site": design["site"],
            "Role": design["role"],
            f"Mean throughput ({unit} a period)": sent,
            "Capacity used (%)": (100 * sent / design["capacity"].where(design["capacity"] > 0)).round(1),
            "Capacity lost to outages (%)": (100 * design["site"].map(lost).astype(float).fillna(0.0)).round(
                1
            ),
        }
    )
    return Section("Load and exposure", "Means over periods and scenarios.", table=table)


def _protection(study: Study, operations: pd.DataFrame, costs: pd.DataFrame) -> Section:
    options, units = PerishableOptions.of(study), study.settings.units
    chosen = [name for name in STRATEGY_ACTIVITY if name in options.strategies]
    spent = costs.groupby("category")["amount"].sum()
    text = (
        "Expected spending: "
        + ", ".join(f"{number(spent[name])} {units.currency} on {name}" for name in chosen)
        + "."
    )
    if options.resilience_budget is not None:
        text += f" The budget is {number(options.resilience_budget)} {units.currency} in each scenario."
    bars = [
        _by_period(study, name.capitalize(), operations[operations["activity"] == STRATEGY_ACTIVITY[name]])
        for name in chosen
    ]
    return Section(
        "Protection bought",
        text,
        Chart("Period", f"Expected quantity ({units.quantity})", bars, stacked=True),
    )
