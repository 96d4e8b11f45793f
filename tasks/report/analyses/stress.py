"""A stress test in words and charts."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import capitalised, counted, number
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words

MOST_BARS = 20


def stress_sections(words: Words, tables: Tables) -> list[Section]:
    rows = tables["stress_tests"].sort_values(["rank", "demand_rank"], kind="stable")
    if rows.empty:
        return [Section("What breaks first", "The plan uses no site, so there is nothing to take out.")]
    unwarned = (rows["money_lost_unwarned"].notna() & rows["start_period"].gt(1)).any()
    rows = rows.assign(
        label=rows["name"].where(rows["scope"] == "site", "Region " + rows["name"]),
        money=rows["money_lost_unwarned"].fillna(rows["money_lost"]),
        demand=rows["demand_lost_unwarned"].fillna(rows["demand_lost"]),
    )
    shown = rows.dropna(subset="money").head(MOST_BARS)
    series = [Series("Known in advance", shown["label"].tolist(), shown["money_lost"].tolist(), "bars")]
    if unwarned:
        series.insert(0, Series("Without warning", shown["label"].tolist(), shown["money"].tolist(), "bars"))
    table = {
        "Rank": rows["rank"],
        "Out": rows["label"],
        words.titled("Money lost"): rows["money"].map(number).replace("", "no plan"),
        **({"If known in advance": rows["money_lost"].map(number)} if unwarned else {}),
        words.titled("Demand lost", "{quantity}"): rows["demand"].map(number),
    }
    if rows["time_to_survive"].notna().any():
        lasting = rows["survives_horizon"].fillna(False)
        table["Periods survived"] = rows["time_to_survive"].map(number).where(~lasting, "to the end")
    chart = Chart("", words.titled("Money lost"), series)
    return [Section("What breaks first", _text(words, rows, unwarned), chart, pd.DataFrame(table))]


def _text(words: Words, rows: pd.DataFrame, unwarned: bool) -> str:
    start, recovery = rows["start_period"].iloc[0], rows["recovery_periods"].iloc[0]
    warning = ", without warning" if unwarned else ", and the plan knows it in advance" if start > 1 else ""
    sentences = [
        f"Each {' and each '.join(sorted(set(rows['scope']), reverse=True))} in use stops in turn for"
        f" {counted(recovery, 'period')} from period {start}{warning}."
    ]
    for scope in ("site", "region"):
        for worst in rows[(rows["scope"] == scope) & rows["money"].notna()].head(1).itertuples():
            sentences.append(
                f"The costliest {scope} to lose is {worst.name}: {words.money(worst.money)}, and"
                f" {number(worst.demand)} {words.settings.units.quantity} of demand."
            )
    if (rows["money"] < -rows["money_tolerance"].fillna(0.0) - 1e-6 * rows["money"].abs().max()).any():
        sentences.append(
            "A negative loss is a saving: nothing is paid for what a stopped site would have made."
        )
    timed = rows.dropna(subset="time_to_survive")
    if len(timed):
        failing = (timed["time_to_survive"] < recovery).sum()
        sentences.append(f"In {failing} of {len(timed)} cases, service falls before the sites recover.")
    if rows["money_tolerance"].max() > 0.01 * rows["money"].abs().max():
        sentences.append(f"Inexact solves may move a loss by up to {number(rows['money_tolerance'].max())}.")
    sentences += [capitalised(note.rstrip(".")) + "." for note in rows["note"].dropna().unique()[:3]]
    return " ".join(sentences)
