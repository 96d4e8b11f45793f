"""What to do in the coming period."""

from collections.abc import Iterator

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import counted, listed
from provender.models.supply_network.sections.short_orders import find_short_orders, summarise_short_orders
from provender.models.supply_network.sections.shortage_causes import name_period


def describe_actions(study: Study, plan: Plan) -> Section | None:
    rows = plan.tables.get("actions")
    if rows is None or rows.empty:
        return None
    names = {
        "destination": "To",
        "quantity": f"Quantity ({study.settings.units.quantity})",
        "due_date": "Due",
    }
    table = rows.drop(columns="date").assign(due_date=rows["due_date"].dt.strftime("%Y-%m-%d"))
    text = "All of it is in the table actions, which is the workbook's first sheet."
    if (rows["action"] == "make").any():
        text += " What is made is counted in batches of the recipe."
    table = table.dropna(axis=1, how="all").rename(columns=names)
    return Section(f"What to do in {name_period(study, 1)}", text, table=table, opens=True)


def summarise_actions(study: Study, plan: Plan) -> Iterator[str]:
    """For the first screen. Without dates there are no orders, and the report itself says what is short."""
    rows = plan.tables.get("actions")
    if rows is None or rows.empty:
        return
    counts = rows["action"].value_counts(sort=False)
    kinds = listed(f"{count:,} to {word}" for word, count in counts.items())
    yield f"Below, for {name_period(study, 1)}, {counted(len(rows), 'action')}: {kinds}."
    if study.settings.start and len(short := find_short_orders(study, plan)):
        yield summarise_short_orders(study, plan, short)
