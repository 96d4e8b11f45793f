"""A comparison in words and charts."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import figure, interval, listed, number, percent, span
from provender.core.wording import title as titled
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words


def compare_sections(words: Words, tables: Tables) -> list[Section]:
    rows = words.in_days(tables["comparisons"])
    kpis, costs = rows[rows["kind"] == "kpi"], rows[rows["kind"] == "cost"]
    lines = Section(
        "Costs side by side",
        f"Expected cost lines in {words.settings.units.currency}; revenue is negative.",
        table=_side_by_side(costs, "Line"),
    )
    return [_headline(words, kpis), _service(kpis), lines, _sites(words, tables["comparison_sites"])]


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
    for row in kpis[(kpis["name"] == "replay_objective") & (kpis["design"] == best["design"])].itertuples():
        text += f" That is with foresight. Replayed without it on {number(row.scenario_count)} of them,"
        text += f" the difference is {_signed(row.difference)}{interval(row.low, row.high)}."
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
        words.titled("Difference"): rows["difference"].map(_signed),
    }
    if sampled:
        table["Paired 95% interval"] = [span(row.low, row.high) for row in rows.itertuples()]
    chart = Chart("", words.titled(f"{title} over {baseline['design']}"), [bars])
    return Section("The designs side by side", text, chart, pd.DataFrame(table), headline=text)


def _service(kpis: pd.DataFrame) -> Section:
    broken = kpis["name"] == "floors_broken"
    shown = kpis[(kpis["name"] != "objective") & (~broken | (kpis.loc[broken, "value"] > 0).any())]
    silent = shown["name"].str.contains("co2") & shown["value"].eq(0).groupby(shown["name"]).transform("all")
    shown = shown[~silent]  # the study gave no emission factors
    return Section("Service and risk", table=_side_by_side(shown, "Figure"))


def _signed(value: float, unit: str = "") -> str:
    text = figure(value, unit).replace("%", " points")
    return f"+{text}" if value > 0 and text[0].isdigit() and text.split()[0] != "0" else text


def _side_by_side(rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    """A column for each design, and after each but the first its difference from the first."""
    names = rows.drop_duplicates("name").set_index("name")["unit"].fillna("")
    labels = [
        titled(name) + ("" if unit in ("", "share", name) else f" ({unit})") for name, unit in names.items()
    ]
    columns = [pd.Series(labels, names.index, name=heading)]
    for place, (design, own) in enumerate(rows.set_index("name").groupby("design", sort=False)):
        columns.append(own["value"].combine(own["unit"], figure).rename(design))
        if place:
            label = "Difference" if rows["design"].nunique() == 2 else f"{design}: difference"
            columns.append(own["difference"].combine(own["unit"], _signed).rename(label))
    return pd.concat(columns, axis=1).fillna("").reset_index(drop=True)


def _sites(words: Words, sites: pd.DataFrame) -> Section:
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
    return Section("Sites opened and closed", " ".join(sentences), _map(words, sites), table)


def _map(words: Words, sites: pd.DataFrame) -> Chart | None:
    """Each site by what the designs do with it, against the baseline."""
    placed = words.study["sites"].dropna(subset=["latitude", "longitude"])
    rows = sites.merge(placed[["site", "latitude", "longitude"]])
    changed = rows[rows["change"] != "same"]
    kinds = changed["change"].str.capitalize() + " in " + changed["design"]
    same = rows[~rows["site"].isin(changed["site"])].drop_duplicates("site")
    series = [
        Series(name, list(own["longitude"]), list(own["latitude"]), "points", list(own["site"]))
        for name, own in [("In every design", same), *changed.groupby(kinds, sort=False)]
        if len(own)
    ]
    return Chart("", "", series, on_map=True) if len(changed) else None
