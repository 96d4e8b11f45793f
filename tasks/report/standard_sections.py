"""The sections that every model's report has."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits, tabulate_products, weigh_plan
from provender.core.results import RISK_PREMIUM
from provender.core.sections import MAX_TABLE_ROWS, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import amount, counted, leaders, listed, number, percent, title, words
from provender.models.common.weighting import average_table, sum_cost_lines
from provender.tasks.report.decision import sites_in_plan
from provender.tasks.report.figures import (
    MAX_TILES,
    currency,
    kpi_tiles,
    objective_name,
    objective_unit,
    proof,
    quantity_unit,
)

_LISTED_CUSTOMERS = 10
_LISTED_PERIODS = 6


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _on_average(plan: Plan) -> str:
    return " Figures are averages over the scenarios, by probability." if len(plan["scenarios"]) > 1 else ""


def _in_own_scenarios(study: Study) -> str:
    """A test on fresh scenarios may find otherwise."""
    return ", in the scenarios that the plan was made for" if study.settings.scenarios else ""


def design(study: Study, plan: Plan) -> Section | None:
    rows = sites_in_plan(study, plan).sort_values(["idle", "exists", "role", "site"], kind="stable")
    if rows.empty:
        return None
    step = rows["exists"].map({True: "keep", False: "open"}).mask(rows["idle"], "not used")
    counts = rows["site"].groupby(step).nunique()
    done = [f"{verb}s {counted(counts[verb], 'site')}" for verb in ("open", "keep") if verb in counts]
    text = f"The plan {listed(done) or 'uses no site'}"
    text += f", at a fixed cost of {amount(rows['fixed_cost'].sum(), currency(study))}."
    capacities = study.declarations.get("capacities")
    unit = (
        study.settings.unit(capacities["capacity"].unit)
        if capacities and "capacity" in capacities.names
        else ""
    )
    names = {
        "capacity": _with_unit("capacity", unit),
        "fixed_cost": _with_unit("fixed cost", currency(study)),
    }
    table = rows.drop(columns=["latitude", "longitude", "exists", "idle"]).assign(
        role=rows["role"].map(words)
    )
    if step.nunique() > 1:
        table.insert(1, "action", step)
    heading = "Sites to open and keep" if "keep" in counts else "What to build"
    heading = heading if "open" in counts else "Sites to keep"
    return Section(heading, text, table=table.dropna(axis=1, how="all").rename(columns=names))


def serving(study: Study, plan: Plan) -> Section | None:
    flows = average_table(weigh_plan(study, plan, "flows"), "flows", ["origin", "destination"], ["quantity"])
    flows = flows[flows["destination"].isin(study.customers) & (flows["quantity"] > 0)]
    if flows.empty:
        return None
    largest_first = flows.sort_values("quantity", ascending=False, kind="stable").groupby("origin")
    table = largest_first.agg(
        serves=("destination", lambda names: listed(names, 12)), sent=("quantity", "sum")
    )
    table = table.sort_values("sent", ascending=False, kind="stable").rename_axis("site").reset_index()
    text = f"Each site's customers, the largest first.{_on_average(plan)}"
    return Section(
        "Who serves whom", text, table=table.rename(columns={"sent": f"sent ({quantity_unit(study)})"})
    )


def products(study: Study, plan: Plan) -> Section | None:
    values = ["demand", "delivered", "shortage"]
    table = average_table(plan, "service", ["product"], values).dropna().query("demand > 0")
    if len(table) < 2:
        return None
    table["demand met"] = (table["delivered"] / table["demand"]).map(percent)
    units = ProductUnits.of(study)
    descriptions = table["product"].map(tabulate_products(study).set_index("product")["description"])
    if units.own:
        table.insert(1, "unit", units.list_units(table["product"]))
    if descriptions.notna().any():
        table.insert(1, "description", descriptions)
    names = {} if units.own else {name: _with_unit(name, quantity_unit(study)) for name in values}
    text = _on_average(plan)
    if len(table) > MAX_TABLE_ROWS:
        weighed = units.weigh(table).sort_values(["shortage", "demand"], ascending=False, kind="stable")
        table = table.loc[weighed.index]
        text = f"The largest shortages come first, and then the largest demands.{text}"
    return Section(
        "Service by product", text.strip(), table=table.rename(columns=names), result_table="service"
    )


def costs(study: Study, plan: Plan) -> Section | None:
    lines = sum_cost_lines(plan)
    lines = lines[lines.abs() > 1e-12 * lines.abs().sum()].sort_values(key=lambda x: -x.abs())
    if lines.empty:
        return None
    unit = currency(study)
    paid = lines[lines > 0]
    earned = -lines[lines < 0]
    text = f"Costs come to {amount(paid.sum(), unit)}"
    text += f", against income of {amount(earned.sum(), unit)}." if len(earned) else "."
    if len(paid) > 1:
        largest = [words(line) for line in leaders(paid)]
        share = percent(paid.iloc[0] / paid.sum())
        if len(largest) == 1:
            text += f" The largest line, {largest[0]}, is {share} of costs."
        else:
            text += f" The largest lines, {listed(largest)}, tie at {share} of costs each."
    if RISK_PREMIUM in lines:
        text += " The risk premium is not paid: it is the extra weight that bad scenarios were given."
    series = [
        Series(name, [f"{title(line)}: {amount(value)}" for line, value in part.items()], list(part), "bars")
        for name, part in (("Income", earned), ("Cost", paid))
        if len(part)
    ]
    return Section("Where the money goes", text + _on_average(plan), Chart("", unit, series, stacked=True))


def service(study: Study, plan: Plan) -> Section | None:
    values = ["demand", "delivered", "shortage"]
    unit = quantity_unit(study)
    plan = weigh_plan(study, plan, "service")
    by_period = average_table(plan, "service", ["period"], values).fillna({"period": 1})
    if not by_period["demand"].sum() > 0:
        return None
    periods = [float(period) for period in by_period["period"]]
    series = [Series(title(name), periods, list(by_period[name]), "bars") for name in values[1:]]
    chart = Chart("Period", f"Demand ({unit})", series, stacked=True)
    customers = average_table(plan, "service", ["site"], values)
    short = customers[customers["shortage"] > 1e-9 * customers["demand"]]
    if short.empty:
        return Section(
            "Service by period", f"All demand is met in every period{_in_own_scenarios(study)}.", chart
        )
    lacking = by_period["shortage"] / by_period["demand"]
    text = f"The shortage is {amount(short['shortage'].sum(), unit)} in all, at {len(short):,} of"
    text += f" {counted(len(customers), 'customer')}{_in_own_scenarios(study)}."
    hardest = [f"{periods[place]:.0f}" for place in leaders(lacking)]
    met = percent(1 - lacking.max())
    if len(hardest) == lacking.count() > 1:
        text += f" Every period is alike, with {met} of demand met."
    elif len(hardest) > 1:
        text += f" Periods {listed(hardest, _LISTED_PERIODS)} tie as the hardest, with {met} of demand met."
    elif len(periods) > 1:
        text += f" Period {hardest[0]} is hardest, with {met} of demand met."
    if len(short) > _LISTED_CUSTOMERS:
        text += f" The table has the {_LISTED_CUSTOMERS} largest shortages."
    short = short.nlargest(_LISTED_CUSTOMERS, "shortage")
    table = short.assign(met=(1 - short["shortage"] / short["demand"]).map(percent))
    names = {"site": "customer", "met": "demand met"} | {name: _with_unit(name, unit) for name in values}
    return Section("Service by period", text + _on_average(plan), chart, table.rename(columns=names))


def scenarios(study: Study, plan: Plan) -> Section | None:
    rows = plan["scenarios"].sort_values("objective", ascending=plan.sense == "max", kind="stable")
    if len(rows) < 2:
        return None
    name = objective_name(plan)
    unit = objective_unit(study, plan)
    worst, best = rows["objective"].iloc[[0, -1]]
    text = f"The {name} runs from {amount(worst, unit)} in the worst scenario"
    text += f" to {amount(best, unit)} in the best."
    if study.settings.scenarios:
        text += f" These are the {len(rows):,} that the plan was made for: fresh ones can turn out worse."
    if len(leaders(rows["objective"])) == len(rows):
        text = f"All {len(rows):,} of the plan's scenarios tie, with a {name} of {amount(best, unit)}."
        return Section("How the scenarios turn out", text)
    labels = [f"{row.scenario}, probability {percent(row.probability)}" for row in rows.itertuples()]
    series = Series(
        title(name), list(rows["objective"]), list(rows["probability"].cumsum()), "points", labels
    )
    chart = Chart(_with_unit(title(name), unit), "Chance of this or worse", [series], percent=True)
    return Section("How the scenarios turn out", text, chart)


SECTIONS = (design, serving, costs, service, products, scenarios)


def more_figures(study: Study, plan: Plan, run: Mapping[str, Any]) -> Section | None:
    rest = [(name, f"{figure} {unit}") for name, figure, unit in kpi_tiles(study, plan, run)][MAX_TILES:]
    return Section("More figures", table=pd.DataFrame(rest, columns=["figure", "value"])) if rest else None


def progress(study: Study, plan: Plan) -> Section:
    text = f"{proof(study, plan)} Solving ({plan.method}) took {number(plan.solve_seconds)} s."
    if plan.constant:
        fixed = amount(plan.constant, objective_unit(study, plan))
        text += f" The gap leaves out the {fixed} that no plan can change."
    rows = plan.tables.get("solver_progress", pd.DataFrame(columns=["gap"])).dropna(subset="gap")
    if len(rows) < 2:
        return Section("How good the plan is", text)
    # A gap holds until the next report, so the line goes in steps.
    seconds = rows["seconds"].repeat(2).iloc[1:]
    gaps = rows["gap"].clip(upper=1).repeat(2).iloc[:-1]
    series = Series(
        "Gap", list(seconds), list(gaps), labels=list(rows["stage"].fillna("").repeat(2).iloc[:-1])
    )
    y_title = "Proven gap" + (", cut off at 100%" if rows["gap"].max() > 1 else "")
    return Section("How good the plan is", text, Chart("Seconds", y_title, [series], percent=True))


def warnings(study: Study) -> Section | None:
    if not study.issues:
        return None
    text = f"The data gave {counted(len(study.issues), 'warning')}. Check them before you act on the plan."
    return Section(
        "Data warnings",
        text,
        table=pd.DataFrame({"warning": list(map(str, study.issues))}),
        result_table="data_issues",
    )


def derivations(study: Study) -> Section | None:
    if study.derivations.empty:
        return None
    groups = study.derivations.groupby(["table_name", "column_name"])["method"]
    table = groups.agg(values="size", how="first", ways="nunique").reset_index()
    table["how"] = table["how"].mask(table.pop("ways") > 1, "For example: " + table["how"])
    text = (
        "These inputs were worked out, not given. The result table derivations has each value and its method."
    )
    return Section(
        "Derived inputs", text, table=table.rename(columns={"table_name": "table", "column_name": "column"})
    )
