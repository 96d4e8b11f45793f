"""The business rules against the plan, and the lanes that it pays for."""

import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import words
from provender.models.common.weighting import weigh_rows

# The columns that filter a limit, each with the word that leads up to its value.
FILTERS = {"product": "of", "site": "at", "destination": "to", "mode": "by", "period": "in period"}
OVER = {"period": "each period", "horizon": "the horizon"}


def name_limit(study: Study, limit_row: int) -> str:
    """Such as " (shipped of milk at Leeds)", or nothing for a limit that is in no file."""
    limits = _index_limits(study)
    if limit_row not in limits.index:
        return ""
    limit = limits.loc[limit_row]
    filters = [f" {word} {limit[name]}" for name, word in FILTERS.items() if pd.notna(limit[name])]
    return f" ({words(limit['measure'])}{''.join(filters)})"


def describe_limits(study: Study, plan: Plan) -> Section | None:
    use = plan["limit_use"]
    if use.empty:
        return None
    use = use.assign(cost=weigh_rows(study, use, "cost"))
    by_limit = use.groupby(["limit_row", "measure", "minimum", "maximum"], dropna=False)
    found = by_limit.agg(
        lowest=("value", "min"), highest=("value", "max"), cost=("cost", "sum")
    ).reset_index()
    limits = _index_limits(study).reindex(found["limit_row"]).reset_index(drop=True)

    columns = {"Row": found["limit_row"], "Measure": found["measure"].map(words)}
    columns |= {name.capitalize(): limits[name] for name in FILTERS}
    if limits["over"].eq("period").any():
        columns["Over"] = limits["over"].replace(OVER)
    columns |= {"Minimum": found["minimum"], "Maximum": found["maximum"]}
    text = f"The rows of {study.file_of('limits')}, against the plan"
    if len(use) == len(found):
        columns["In the plan"] = found["highest"]
        text += "."
    else:
        columns |= {"Lowest in the plan": found["lowest"], "Highest in the plan": found["highest"]}
        text += " in all its scenarios and periods."
    if found["cost"].any():
        columns[f"Expected penalty ({study.settings.units.currency})"] = found["cost"]
    return Section("Business rules", text, table=pd.DataFrame(columns).dropna(axis=1, how="all"))


def _index_limits(study: Study) -> pd.DataFrame:
    """The limits, by their row in the file."""
    return study["limits"].dropna(subset=SOURCE_ROW).drop_duplicates(SOURCE_ROW).set_index(SOURCE_ROW)


def describe_paid_lanes(study: Study, plan: Plan) -> Section | None:
    paid = plan["paid_lanes"][["origin", "destination", "mode", "fixed_cost"]]
    if paid.empty:
        return None
    table = paid.set_axis(["From", "To", "Mode", f"Fixed cost ({study.settings.units.currency})"], axis=1)
    return Section(
        "Lanes to pay for",
        "Other lanes with a fixed cost carry nothing.",
        table=table.dropna(axis=1, how="all"),
    )
