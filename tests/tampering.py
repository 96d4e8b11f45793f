"""Change each published figure of a plan in turn, to show that the audit sees it."""

from dataclasses import replace

import pandas as pd

from provender.tasks.audit import findings

# Rows of these kinds fall under different rules, so one of each is changed.
KINDS = ("name", "activity", "chosen")


def tamperings(plan, text=False):
    """(what was changed, the changed plan). With `text`, words are changed too, and rows dropped."""
    for name, rows in plan.tables.items():
        if name == "solver_progress":  # a record of the past, of which only the end can be rechecked
            picked, columns = rows.index[-1:], ["objective", "bound", "gap"]
        else:
            kinds = [column for column in KINDS if column in rows]
            picked, columns = (rows.drop_duplicates(kinds) if kinds else rows[:1]).index, list(rows)
        for at in picked:
            label = "".join(f" {rows.loc[at, kind]}" for kind in KINDS if kind in rows)
            changed = {"row": rows.drop(at)} if text else {}
            for column in columns:
                value, changed[column] = rows.loc[at, column], rows.copy()
                if pd.api.types.is_bool_dtype(rows[column]):
                    changed[column].loc[at, column] = pd.isna(value) or not value
                elif pd.api.types.is_integer_dtype(rows[column]):
                    changed[column].loc[at, column] = 1 if pd.isna(value) else value + 1
                elif pd.api.types.is_float_dtype(rows[column]):
                    changed[column].loc[at, column] = 1 if pd.isna(value) else value * 1.001 + 0.01
                elif text:
                    changed[column].loc[at, column] = "other"
                else:
                    del changed[column]
            for column, table in changed.items():
                yield f"{name}.{column}{label}", replace(plan, tables={**plan.tables, name: table})


def unnoticed(study, plan, text=False):
    """The changes that the audit lets pass."""
    assert not list(findings(study, plan))
    # An audit takes a tenth of a second, so the KPIs that it names when all are changed need no turn alone.
    kpis = plan["kpis"].assign(value=(plan["kpis"]["value"] * 1.001 + 0.01).fillna(1))
    found = "".join(findings(study, replace(plan, tables={**plan.tables, "kpis": kpis})))
    seen = {f"kpis.value {name}" for name in kpis["name"] if f"a KPI ({name})" in found}
    return {
        what
        for what, changed in tamperings(plan, text)
        if what not in seen and not next(findings(study, changed), None)
    }
