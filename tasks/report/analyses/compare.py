"""A comparison in words and charts."""

from collections.abc import Iterator

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import TIE, figure, interval, leaders, listed, number, percent, span
from provender.core.wording import title as titled
from provender.models.analysis.compare import demand_warnings
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words


def compare_sections(words: Words, tables: Tables) -> list[Section]:
    rows = words.in_days(tables["comparisons"])
    kpis = rows[rows["kind"] == "kpi"]
    costs = rows[rows["kind"] == "cost"]
    text = f"{'Expected cost' if rows['scenario_count'].max() > 1 else 'Cost'} lines"
    text += (
        f" in {words.settings.units.currency}{'; revenue is negative' if costs['value'].lt(0).any() else ''}."
    )
    lines = []
    if len(costs):
        lines.append(Section("Costs side by side", text, table=_side_by_side(costs, "Line"), captioned=True))
    headline = _headline(words, kpis, [str(issue) for issue in demand_warnings(tables)])
    return [headline, _service(words, kpis), *lines, _sites(words, tables["comparison_sites"])]


def _verdict(words: Words, kpis: pd.DataFrame) -> Iterator[str]:
    """The best of the other designs against the baseline."""
    rows = kpis[kpis["name"] == "objective"].set_index("design", drop=False)
    baseline = rows.iloc[0]
    best = rows.loc[leaders(words.sign * rows["value"].iloc[1:])[0]]
    top = leaders(words.sign * rows["value"])
    tied = abs(best["difference"]) <= TIE * abs(baseline["value"])
    opening = f"On {baseline['note']}, " if baseline["scenario_count"] > 1 else ""
    if tied:
        yield (
            f"{opening}{best['design']} ties with {baseline['design']}:"
            f" each has a {words.objective} of {words.money(baseline['value'])}."
        )
    else:
        direction = 1 if best["difference"] > 0 else -1
        size = f"{words.money(abs(best['difference']))} {'more' if direction == 1 else 'less'}"
        differs = f"has {size} profit" if words.objective == "profit" else f"costs {size}"
        spread = interval(*sorted((direction * best["low"], direction * best["high"])))
        yield f"{opening}{best['design']} {differs} than {baseline['design']}{spread}."
        if best["low"] < 0 < best["high"]:
            yield "The interval includes zero, so these scenarios do not show which is better."
        elif abs(best["difference"]) <= _unproven(kpis, rows.loc[[baseline["design"], best["design"]]]):
            yield "That is within the gaps of the solves, so it may be the solver's doing."
    if len(rows) > 2:
        quality = "the most profitable" if words.objective == "profit" else "the cheapest"
        verb = "is" if len(top) == 1 else "tie as"
        yield f"Of the {len(rows)} designs, {listed(top)} {verb} {quality}."
    if _has_foresight(words, kpis):
        replays = kpis[(kpis["name"] == "replay_objective") & (kpis["design"] == best["design"])]
        for row in replays.itertuples():
            on = (
                ""
                if row.scenario_count == baseline["scenario_count"]
                else f" on {row.scenario_count} of them"
            )
            yield (
                f"That is with foresight. Replayed without it{on}, the difference in {words.objective} is"
                f" {_signed(row.difference)}{interval(row.low, row.high)}."
            )
    for row in kpis[(kpis["name"] == "floors_broken") & (kpis["value"] > 0)].itertuples():
        share = f" in {percent(row.value)} of scenarios" if row.scenario_count > 1 else ""
        yield (
            f"{row.design} breaks a hard service floor{share}. That has no price, so its"
            f" {words.objective} looks better than it is."
        )


def _has_foresight(words: Words, kpis: pd.DataFrame) -> bool:
    """With one period, or one future, there is nothing to foresee."""
    return words.settings.periods > 1 and bool(kpis["scenario_count"].max() > 1)


def _unproven(kpis: pd.DataFrame, objectives: pd.DataFrame) -> float:
    """The most money that the solve of either design may have left on the table."""
    gaps = kpis[kpis["name"] == "solver_gap"].set_index("design")["value"]
    return float((objectives["value"].abs() * gaps).max())


def _headline(words: Words, kpis: pd.DataFrame, warnings: list[str]) -> Section:
    rows = kpis[kpis["name"] == "objective"]
    baseline = rows.iloc[0]
    others = rows.iloc[1:]
    text = " ".join([*_verdict(words, kpis), *(f"Warning: {each}" for each in warnings)])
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


def _service(words: Words, kpis: pd.DataFrame) -> Section:
    broken = kpis["name"] == "floors_broken"
    shown = kpis[(kpis["name"] != "objective") & (~broken | (kpis.loc[broken, "value"] > 0).any())]
    silent = shown["name"].str.contains("co2") & shown["value"].eq(0).groupby(shown["name"]).transform("all")
    shown = shown[~silent]  # the study gave no emission factors
    if not _has_foresight(words, kpis):
        shown = shown[~shown["name"].str.startswith("replay_")]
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
    if sites.empty:
        return Section("Sites opened and closed", "No design opens any site.")
    if changed.empty:
        return Section("Sites opened and closed", "All designs have the same sites, at the same sizes.")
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
