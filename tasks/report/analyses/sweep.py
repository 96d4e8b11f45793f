"""A sweep in words and charts."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import counted, figure, leaders, number, percent, span
from provender.core.wording import title as titled
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words

MAX_LINES = 8
MAX_KPIS = 4


def sweep_sections(words: Words, tables: Tables) -> list[Section]:
    points = tables["sweeps"].set_index("point")
    levels = tables["sweep_levels"]
    tested = points["test_objective"].notna().any()
    points = points.assign(result=points["test_objective" if tested else "objective"])
    title = f"Tested {words.objective}" if tested else "Objective"
    sections = [
        Section(f"Sweep: {points['sweep'].iloc[0]}", _text(points, title), table=_table(points, tables))
    ]
    solved = levels[levels["point"].isin(points.dropna(subset="result").index)]
    for factor, rows in solved.groupby("factor", sort=False):
        if rows["level"].nunique() > 1:
            series = _series(rows, solved[solved["factor"] != factor], points["result"])
            lines = [pd.Series(line.y) for line in series if len(line.y) > 1]
            flat = bool(lines) and all(len(leaders(line)) == len(line) for line in lines)
            text = f"It does not change with {factor}." if flat else ""
            sections.append(Section(f"{title} against {factor}", text, Chart(factor, title, series)))
    return sections


def _text(points: pd.DataFrame, title: str) -> str:
    solved = points.dropna(subset="result")
    text = f"{points['objective'].count()} of {counted(len(points), 'point')} gave a plan."
    results = solved["result"]
    if len(solved) and len(leaders(results)) == len(solved):
        text += f" The {title.lower()} is {number(results.iloc[0])}"
        text += " at each: a tie." if len(solved) > 1 else "."
    elif len(solved):
        lowest, highest = (_at(solved, leaders(results, least)) for least in (True, False))
        text += f" The {title.lower()} runs from {lowest} to {highest}."
    if solved["gap"].max() > 1e-6:
        text += (
            f" The largest gap is {percent(solved['gap'].max())}: a smaller difference may be the solver's."
        )
    return text


def _at(points: pd.DataFrame, tied: list[int]) -> str:
    first = points.loc[tied[0]]
    tie = f", in a tie with {counted(len(tied) - 1, 'other point')}" if len(tied) > 1 else ""
    return f"{number(first['result'])} ({first['levels']}{tie})"


def _table(points: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    table = {
        "Point": points["levels"],
        "Status": points["status"],
        "Objective": points["objective"].map(number),
        "Fill rate": points["fill_rate"].map(percent),
    }
    if points["test_objective"].notna().any():
        table["Tested"] = points["test_objective"].map(number)
        table["95% interval"] = pd.Series(
            [span(row.test_low, row.test_high) for row in points.itertuples()], points.index
        )
    figures = tables["sweep_figures"]
    kpis = figures[(figures["kind"] == "kpi") & (figures["name"] != "fill_rate")]
    moving = [
        (name, rows.set_index("point"))
        for name, rows in kpis.groupby("name", sort=False)
        if rows["value"].nunique() > 1
        and list(rows["value"].map(number)) != list(table["Objective"][rows["point"]])
    ]
    for name, rows in moving[:MAX_KPIS]:
        table[titled(name)] = rows["value"].combine(rows["unit"], figure)
    if points["note"].notna().any():
        table["Note"] = points["note"]
    return pd.DataFrame(table).fillna("").reset_index(drop=True)


def _series(rows: pd.DataFrame, others: pd.DataFrame, results: pd.Series) -> list[Series]:
    """A line for each combination of the other factors, or their mean if those are too many to draw."""
    rest = (others["factor"] + "=" + others["level"]).groupby(others["point"]).agg(", ".join)
    names = pd.Series([rest.get(point, "Result") for point in rows["point"]], index=rows.index)
    if names.nunique() > MAX_LINES:
        names = pd.Series("Mean over the other factors", index=rows.index)
    numeric = rows["number"].notna().all()
    series = []
    for name, line in rows.assign(result=rows["point"].map(results)).groupby(names, sort=False):
        means = line.groupby("number" if numeric else "level", sort=numeric)["result"].mean()
        series.append(Series(name, means.index.tolist(), means.tolist(), "line" if numeric else "bars"))
    return series
