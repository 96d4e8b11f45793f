"""What has changed since the previous plan."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import CHANGES
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import counted, exact, listed, percent, title, words
from provender.tasks.report.dates import day
from provender.tasks.report.figures import objective_unit
from provender.tasks.runs.summaries import after_figure

# In the order that they are shown, with how many of each.
KINDS = {
    "order": 15,
    "sales": 10,
    "stock": 10,
    "site": 10,
    "kpi": 10,
    "setting": 10,
    "input": 25,
    "action": 25,
}
# These are not changes to the study, but what has happened against what the previous plan expected.
OUTCOMES = {"sales": "Sales against forecast", "stock": "Stock against plan"}
REMARKS = {"sold while out of stock": ", out of stock", "sold, in part estimated": ", in part estimated"}


def changes(study: Study, plan: Plan, previous_run_id: str | None) -> Section | None:
    if not previous_run_id:
        return None
    rows = plan.tables.get(CHANGES.name, CHANGES.frame())
    if rows.empty:
        return Section("What changed", f"Nothing has changed since run {previous_run_id}.")
    # A row with no status or figure only says how many of its table's changes are not listed.
    is_note = rows[["status", "before", "after"]].isna().all(axis=1)
    cut = set(rows.loc[is_note, "kind"])
    rows = rows[~is_note]
    counts = rows["kind"].value_counts()
    total = listed(
        f"{'over ' * (kind in cut)}{counted(counts[kind], 'change')} to {'KPI' if kind == 'kpi' else kind}s"
        for kind in KINDS
        if kind in counts and kind not in OUTCOMES
    )
    shown = pd.concat(_select(rows[rows["kind"] == kind], most) for kind, most in KINDS.items())
    is_outcome = shown["kind"].isin(OUTCOMES)
    shown.loc[is_outcome, ["before", "after"]] = shown.loc[is_outcome, ["before", "after"]].round(1)
    is_action = shown["kind"] == "action"
    shown.loc[is_action, ["before", "after"]] = shown.loc[is_action, ["before", "after"]].round(2)
    kpi_units = plan["kpis"].set_index("name")["unit"].to_dict() | {"objective": objective_unit(study, plan)}
    units = shown["name"].map(kpi_units).where(shown["kind"] == "kpi").fillna("")
    table = pd.DataFrame(
        {
            "What": [
                _name_change(kind, name) for kind, name in zip(shown["kind"], shown["name"], strict=True)
            ],
            "Which": shown["item"],
            "Date": shown["date"].dt.strftime("%Y-%m-%d"),
            "Column": shown["column_name"].map(words, na_action="ignore"),
            **{
                side.capitalize(): shown[f"{side}_text"].fillna(
                    shown[side].combine(units, _format_figure).astype("str")
                )
                for side in ("before", "after")
            },
        }
    )
    text = f"Since run {previous_run_id}: {total or 'no change to the study'}."
    if "sales" in counts:
        text += _describe_sales(study, rows[rows["kind"] == "sales"])
    if "stock" in counts:
        text += (
            f" Counted stock differs from what that plan expected in {counted(counts['stock'], 'case')},"
            " with what was on its way for period 1."
        )
    if "action" in counts:
        text += " Actions are held against what that plan meant to do in the same period."
    if cut:
        text += " The largest are here. The table changes has more, and says how many it leaves out."
    elif len(shown) < len(rows):
        text += " The largest are here, and the rest in the table changes."
    return Section("What changed", text, table=table.dropna(axis=1, how="all"))


def _name_change(kind: str, name: str) -> str:
    if kind in OUTCOMES:
        return OUTCOMES[kind] + REMARKS.get(name, "")
    return name if kind == "setting" else title(name)


def _describe_sales(study: Study, rows: pd.DataFrame) -> str:
    units = ProductUnits.of(study)
    # An item is its site, and then its product if the study names any.
    products = rows["item"].str.rpartition(" / ")[2].where(rows["item"].str.contains(" / "))
    sold, forecast = (
        units.describe_total(rows.assign(product=products), side) for side in ("after", "before")
    )
    when = day(rows["date"].iloc[0])
    return f" From {when} on, sales were {sold} (after), against a forecast of {forecast} (before)."


def _select(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The first rows of each table or action in turn, so that a long one does not crowd out the others."""
    turn = rows.groupby("name", dropna=False).cumcount()
    return rows[turn.rank(method="first") <= most]


def _format_figure(value: float, unit: str) -> str:
    if pd.isna(value):
        return ""
    return percent(value) if unit == "share" else f"{exact(value)} {after_figure(unit)}".rstrip()
