"""What to do in the coming periods."""

from collections.abc import Iterator

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import amount, capitalised, counted, listed
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.actions import (
    FIXED_COSTS,
    count_action_periods,
    count_periods_left,
    list_actions,
)
from provender.models.supply_network.results.likeliest import select_scenario
from provender.models.supply_network.results.limit_names import name_bottleneck, name_period
from provender.models.supply_network.sections.short_orders import summarise_orders
from provender.models.supply_network.sections.wording import explain_dumping, name_products, name_when

MAX_NAMED = 4
MAX_BUDGETS = 3


def read_actions(study: Study, plan: Plan) -> pd.DataFrame | None:
    """An earlier release stored fewer columns."""
    rows = plan.tables.get("actions")
    if rows is None or rows.empty:
        return None
    return list_actions(study, plan, 1) if rows["id"].isna().all() else rows


def name_window(study: Study) -> str:
    count = count_action_periods(study)
    if count == 1:
        return name_period(study, 1)
    return f"the first {count} periods" + (f" (from {study.settings.start})" if study.settings.start else "")


def _describe_spending(study: Study, plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    currency = study.settings.units.currency
    firm = rows[rows["firm"]]
    cost = firm[["amount", *FIXED_COSTS]].sum(axis=1)
    if cost.any():
        purchases = cost[firm["action"] == "buy"].sum()
        part = (
            f", of which {amount(purchases, currency)} is for purchases" if 0 < purchases < cost.sum() else ""
        )
        yield f"The actions of period 1 cost {amount(cost.sum(), currency)}{part}."
    use = select_scenario(plan["limit_use"], rows["scenario"].iloc[0])
    budgets = use[(use["measure"] == "spend") & (use["period"].fillna(1) == 1)]
    for budget in budgets.nlargest(MAX_BUDGETS, "value").to_dict("records"):
        name = capitalised(name_bottleneck(study, budget | {"kind": "limit_maximum"}))
        spender = "the whole plan" if pd.isna(budget["period"]) else "period 1"
        spent = amount(budget["value"], currency)
        yield f"{name} is {amount(budget['maximum'], currency)}, of which {spender} uses {spent}."
    if len(budgets):
        yield "A budget counts handling, but not disposal or reserves."


def _list_hints(study: Study, plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    """For actions that are right by the rules, but look wrong."""
    network = load_network(study)
    units = ProductUnits.of(study)
    bought = rows[(rows["action"] == "buy") & rows["product"].isin(list(units.own))]
    if len(split := bought[bought["quantity"] % 1 > 0]):
        names = listed(split["product"].unique(), MAX_NAMED)
        yield f"To buy {names} in whole units, give multiple: 1 in {study.file_of('supply')}."
    if (count_periods_left(network, rows[rows["action"] == "dispose"]) > 0).any():
        yield explain_dumping(plan)


def explain_destinations(rows: pd.DataFrame) -> Iterator[str]:
    """Beside purchases that have a destination, one with none looks like a fault."""
    is_sent_on = rows.loc[rows["action"] == "buy", "deliver_to"].notna()
    if is_sent_on.any() and not is_sent_on.all():
        yield (
            "A purchase has no To or Due unless it goes straight on to just one site:"
            " its shipments say where and when."
        )


def name_price_column(study: Study) -> str:
    return f"Unit price ({study.settings.units.currency})"


def tabulate_actions(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    currency = study.settings.units.currency
    is_make = rows["action"] == "make"
    is_set_up_alone = is_make & (rows["quantity"] == 0)
    is_bought = rows["action"] == "buy"
    due = rows["due_period"]
    return pd.DataFrame(
        {
            "When": name_when(study, rows["period"]).where(~rows["firm"].all() & rows["period"].notna()),
            "Action": rows["action"].mask(is_set_up_alone, "set up"),
            "Site": rows["site"],
            "To": rows["destination"].fillna(rows["deliver_to"]),
            "What": name_products(rows).mask(is_make, rows["recipe"]),
            "Mode": rows["mode"],
            "Quantity": rows["quantity"],
            "Unit": rows["unit"],
            "Due": name_when(study, due.where(due > rows["period"])),
            "Age": rows["age"],
            "Sell by": rows["sell_by"].dt.strftime("%Y-%m-%d"),
            "Vehicles": rows["vehicles"],
            name_price_column(study): rows["unit_cost"].where(is_bought),
            f"Cost ({currency})": rows[["amount", *FIXED_COSTS]].sum(axis=1),
        }
    )


def describe_actions(study: Study, plan: Plan) -> Section | None:
    rows = read_actions(study, plan)
    if rows is None:
        return None
    sentences = [*_describe_spending(study, plan, rows)]
    sentences.append("All of it is in the table actions, which is the workbook's first sheet.")
    if not rows["firm"].all():
        sentences.append("Only the first period's actions are firm.")
        if len(plan["scenarios"]) > 1:
            sentences.append("The later ones are for the likeliest course of events.")
    if (rows["action"] == "make").any():
        sentences.append("What is made is counted in batches of the recipe.")
    if rows["age"].notna().any():
        sentences.append("Age is in periods.")
    if rows["sell_by"].notna().any():
        sentences.append(
            "Sell by is the last day on which the plan may sell the goods:"
            " a lot's own best-before is then or a little later."
        )
    if rows["vehicles"].notna().any():
        sentences.append("Vehicles are for all that a lane carries, and stand in its first row.")
    if rows[FIXED_COSTS].notna().any(axis=None):
        sentences.append("Cost includes that of placing an order, of a set-up or of the vehicles.")
    sentences.extend(explain_destinations(rows))
    sentences.extend(_list_hints(study, plan, rows))
    table = tabulate_actions(study, rows).dropna(axis=1, how="all")
    return Section(
        f"What to do in {name_window(study)}",
        " ".join(sentences),
        table=table,
        opens=True,
        result_table="actions",
        price_columns=(name_price_column(study),),
    )


def summarise_actions(study: Study, plan: Plan) -> Iterator[str]:
    """For the first screen. Without dates there are no orders, and the report itself says what is short."""
    rows = read_actions(study, plan)
    if rows is not None:
        counts = rows["action"].value_counts(sort=False)
        kinds = listed(f"{count:,} to {word}" for word, count in counts.items())
        yield f"Below, for {name_window(study)}, {counted(len(rows), 'action')}: {kinds}."
    if study.settings.start and (summary := summarise_orders(study, plan)):
        yield summary
