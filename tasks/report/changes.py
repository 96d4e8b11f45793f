"""What has changed since the previous plan."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.results import CHANGES
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import counted, exact, listed, percent, title, words
from provender.tasks.report.figures import objective_unit
from provender.tasks.runs.summaries import after_figure

# In the order that they are shown, with how many of each.
KINDS = {"order": 15, "site": 10, "kpi": 10, "setting": 10, "input": 25, "action": 25}


def changes(study: Study, plan: Plan, previous_run_id: str | None) -> Section | None:
    if not previous_run_id:
        return None
    rows = plan.tables.get(CHANGES.name, CHANGES.frame())
    if rows.empty:
        return Section("What changed", f"Nothing has changed since run {previous_run_id}.")
    counts = rows["kind"].value_counts()
    total = listed(
        f"{counted(counts[kind], 'change')} to {'KPI' if kind == 'kpi' else kind}s"
        for kind in KINDS
        if kind in counts
    )
    shown = pd.concat(_select(rows[rows["kind"] == kind], most) for kind, most in KINDS.items())
    kpi_units = plan["kpis"].set_index("name")["unit"].to_dict() | {"objective": objective_unit(study, plan)}
    units = shown["name"].map(kpi_units).where(shown["kind"] == "kpi").fillna("")
    table = pd.DataFrame(
        {
            "What": [
                title(name) if kind != "setting" else name
                for kind, name in zip(shown["kind"], shown["name"], strict=True)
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
    text = f"Since run {previous_run_id}: {total}."
    if "action" in counts:
        text += " Actions are held against what that plan meant to do in the same period."
    if len(shown) < len(rows):
        text += " The largest are here, and the rest in the table changes."
    return Section("What changed", text, table=table.dropna(axis=1, how="all"))


def _select(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The first rows of each table or action in turn, so that a long one does not crowd out the others."""
    turn = rows.groupby("name", dropna=False).cumcount()
    return rows[turn.rank(method="first") <= most]


def _format_figure(value: float, unit: str) -> str:
    if pd.isna(value):
        return ""
    return percent(value) if unit == "share" else f"{exact(value)} {after_figure(unit)}".rstrip()
