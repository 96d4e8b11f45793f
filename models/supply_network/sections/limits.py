"""What holds the plan back: bottlenecks, business rules and standing contracts."""

from typing import Any

import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import capitalised, words
from provender.models.common.weighting import weigh_rows

MOST_BOTTLENECKS = 10
WHAT = ["kind", "site", "destination", "mode", "product", "recipe", "limit_row"]
FILTERS = {"product": "of", "site": "at", "destination": "to", "mode": "by", "period": "in period"}
NAMES = {
    "supply": "the supply{of_product} at {site}",
    "supply_minimum": "the least{product} to be taken at {site}",
    "production": "the capacity to {recipe} at {site}",
    "space": "the space at {site}",
    "lane": "the lane from {site} to {destination}{by_mode}",
    "site_capacity": "what {site} can ship",
    "site_storage": "what {site} can hold",
    "storage": "the storage{of_product} at {site}",
    "reserve": "the largest reserve{of_product} at {site}",
    "limit_maximum": "the maximum{rule} in row {limit_row} of limits",
    "limit_minimum": "the minimum{rule} in row {limit_row} of limits",
}


def ranked_bottlenecks(study: Study, plan: Plan) -> pd.DataFrame:
    """By what 1% more (of a minimum, less) would gain, since their units differ."""
    rows = plan["marginal_values"]
    rows = rows[rows["kind"].isin(NAMES) & (rows["amount"] > 0)]
    gain = weigh_rows(study, rows, rows["value"].where(~rows["kind"].str.endswith("minimum"), -rows["value"]))
    rows = rows.assign(unit=gain, percent=gain * rows["amount"] / 100)[gain > 1e-9]
    found = rows.groupby(WHAT, dropna=False, as_index=False).agg(
        unit=("unit", "sum"), percent=("percent", "sum"), periods=("period", "nunique")
    )
    found = found.nlargest(MOST_BOTTLENECKS, "percent")
    return found.assign(name=[name_of(study, row) for row in found.to_dict("records")])


def name_of(study: Study, row: dict[Any, Any]) -> str:
    product, mode = (None if pd.isna(row[name]) else row[name] for name in ("product", "mode"))
    parts = {
        "product": f" {product}" if product else "",
        "of_product": f" of {product}" if product else "",
        "by_mode": f" by {mode}" if mode else "",
        "rule": _rule_words(study, row["limit_row"]) if row["kind"].startswith("limit_") else "",
    }
    return NAMES[row["kind"]].format_map(row | parts)


def _rules(study: Study) -> pd.DataFrame:
    """What each row of limits applies to, by its row in the file."""
    return study["limits"].dropna(subset=SOURCE_ROW).drop_duplicates(SOURCE_ROW).set_index(SOURCE_ROW)


def _rule_words(study: Study, limit_row: int) -> str:
    rules = _rules(study)
    if limit_row not in rules.index:
        return ""
    rule = rules.loc[limit_row]
    filters = [f" {word} {rule[name]}" for name, word in FILTERS.items() if pd.notna(rule[name])]
    return f" ({words(rule['measure'])}{''.join(filters)})"


def bottlenecks(study: Study, plan: Plan) -> Section | None:
    found, currency = ranked_bottlenecks(study, plan), study.settings.units.currency
    if found.empty:
        return None
    table = pd.DataFrame(
        {
            "Bottleneck": list(map(capitalised, found["name"])),
            f"Gain from 1% ({currency})": found["percent"].to_numpy(),
            f"Gain from one unit ({currency})": found["unit"].to_numpy(),
            "Periods": found["periods"].where(found["periods"] > 0, len(study.periods)).to_numpy(),
        }
    )
    text = (
        "The gain from easing each a little, in every period in which it binds. Sites, set-ups and"
        " vehicles stay as planned. The gain holds for small changes only: price a large one by a variant."
    )
    return Section("Bottlenecks", text, table=table)


def limits(study: Study, plan: Plan) -> Section | None:
    use = plan["limit_use"]
    if use.empty:
        return None
    rows = use.assign(cost=weigh_rows(study, use, "cost")).groupby(
        ["limit_row", "measure", "minimum", "maximum"], dropna=False
    )
    found = rows.agg(lowest=("value", "min"), highest=("value", "max"), cost=("cost", "sum")).reset_index()
    names = ["Row", "Measure", "Minimum", "Maximum", "Lowest in the plan", "Highest in the plan"]
    table = found.assign(measure=found["measure"].map(words)).set_axis(
        [*names, f"Expected penalty ({study.settings.units.currency})"], axis=1
    )
    rules = _rules(study).reindex(found["limit_row"]).reset_index(drop=True)
    scope = rules[list(FILTERS)].rename(columns=str.capitalize)
    if rules["over"].eq("period").any():
        scope["Over"] = rules["over"].replace({"period": "each period", "horizon": "the horizon"})
    table = pd.concat([table.iloc[:, :2], scope, table.iloc[:, 2:]], axis=1)
    if not found["cost"].any():
        table = table.iloc[:, :-1]
    if len(use) == len(found):
        table = table.drop(columns="Lowest in the plan").rename(
            columns={"Highest in the plan": "In the plan"}
        )
    text = f"The rows of {study.file_of('limits')}, against the plan"
    text += "." if len(use) == len(found) else " in all its scenarios and periods."
    return Section("Business rules", text, table=table.dropna(axis=1, how="all"))


def contracts(study: Study, plan: Plan) -> Section | None:
    paid = plan["paid_lanes"][["origin", "destination", "mode", "fixed_cost"]]
    if paid.empty:
        return None
    table = paid.set_axis(["From", "To", "Mode", f"Fixed cost ({study.settings.units.currency})"], axis=1)
    return Section(
        "Lanes to pay for",
        "Other lanes with a fixed cost carry nothing.",
        table=table.dropna(axis=1, how="all"),
    )
