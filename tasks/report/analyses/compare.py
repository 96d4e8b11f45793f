"""A comparison in words and charts."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import figure, interval, listed, number, percent, span
from provender.core.wording import title as titled
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words


def compare_sections(words: Words, tables: Tables) -> list[Section]:
    rows = tables["comparisons"]
    kpis, costs = rows[rows["kind"] == "kpi"], rows[rows["kind"] == "cost"]
    lines = Section(
        "Where the money goes",
        f"Expected cost lines in {words.settings.units.currency}; revenue is negative.",
        table=_side_by_side(costs, "Line"),
    )
    return [_headline(words, kpis), _service(kpis), lines, _sites(tables["comparison_sites"])]


def _headline(words: Words, kpis: pd.DataFrame) -> Section:
    rows = kpis[kpis["name"] == "objective"]
    baseline, others = rows.iloc[0], rows.iloc[1:]
    best = others.loc[(words.sign * others["value"]).idxmax()]
    gain = words.sign * best["difference"]
    direction = 1 if best["difference"] >= 0 else -1
    text = (
        f"On {baseline['note']}, {best['design']} has {words.money(abs(best['difference']))}"
        f" {'more' if direction == 1 else 'less'} {words.objective} than {baseline['design']}"
        f"{interval(*sorted((direction * best['low'], direction * best['high'])))}."
    )
    if len(others) > 1:
        text += f" It is the best of the {'' if gain > 0 else 'other '}{len(others) + (gain > 0)} designs."
    if best["low"] < 0 < best["high"]:
        text += " The interval includes zero, so these scenarios do not show which is better."
    for row in kpis[(kpis["name"] == "floors_broken") & (kpis["value"] > 0)].itertuples():
        text += f" {row.design} breaks a hard service floor in {percent(row.value)} of scenarios,"
        text += " priced without it."
    sampled = others["low"].notna().all()
    low, high = (others[end].tolist() if sampled else None for end in ("low", "high"))
    bars = Series(
        "Difference", others["design"].tolist(), others["difference"].tolist(), "bars", None, low, high
    )
    title = words.objective.capitalize()
    table = {
        "Design": rows["design"],
        words.titled(title): rows["value"].map(number),
        "Difference": rows["difference"].map(number),
    }
    if sampled:
        table["Paired 95% interval"] = [span(row.low, row.high) for row in rows.itertuples()]
    chart = Chart("", words.titled(f"{title} over {baseline['design']}"), [bars])
    return Section("The designs side by side", text, chart, pd.DataFrame(table), headline=text)


def _service(kpis: pd.DataFrame) -> Section:
    broken = kpis["name"] == "floors_broken"
    shown = kpis[(kpis["name"] != "objective") & (~broken | (kpis.loc[broken, "value"] > 0).any())]
    return Section("Service and risk", table=_side_by_side(shown, "Figure"))


def _side_by_side(rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    cells = rows.assign(value=[figure(row.value, row.unit) for row in rows.itertuples()])
    wide = cells.pivot(index="name", columns="design", values="value")
    wide = wide.reindex(index=rows["name"].unique(), columns=rows["design"].unique()).fillna("")
    names = wide.index.map(titled)
    return wide.set_axis(names.rename(heading)).rename_axis(columns=None).reset_index(allow_duplicates=True)


def _sites(sites: pd.DataFrame) -> Section:
    changed = sites[sites["change"] != "same"]
    if changed.empty:
        return Section("Sites opened and closed", "All designs use the same sites at the same sizes.")
    sentences = []
    for design, rows in changed.groupby("design", sort=False):
        verbs = {"opened": "opens", "closed": "closes", "resized": "resizes"}
        steps = [f"{verbs[change]} {listed(names, 4)}" for change, names in rows.groupby("change")["site"]]
        sentences.append(f"{design} {'; '.join(steps)}.")
    wide = sites.pivot(index="site", columns="design", values="size")[sites["design"].unique()]
    table = wide.fillna("closed").rename_axis(index="Site", columns=None).reset_index(allow_duplicates=True)
    return Section("Sites opened and closed", " ".join(sentences), table=table)
