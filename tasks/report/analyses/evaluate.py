"""An evaluation in words and charts."""

import numpy as np
import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import TIE, counted, figure, interval, number, percent, span
from provender.core.wording import title as titled
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words

BINS = 20
REPLAY_TITLE = "Without foresight"
INFORMATION = ("mean_value_design", "stochastic_design", "perfect_information")


def evaluate_sections(words: Words, tables: Tables) -> list[Section]:
    rows = words.in_days(tables["evaluations"]).set_index("name")
    scenarios = tables["evaluation_scenarios"]
    sections = [_headline(words, rows, scenarios)]
    if scenarios.loc[scenarios["probability"] > 0, "hits"].nunique() > 1:
        sections.append(_against_hits(words, scenarios))
    if "replay_objective" in rows.index and words.settings.periods > 1:
        sections.append(_replay(words, rows, scenarios))
    if "stochastic_design" in rows.index:
        sections.append(_information(words, rows))
    if "sampling_gap" in rows.index:
        sections.append(_sampling_gap(words, rows.loc["sampling_gap"]))
    return sections


def _table(words: Words, rows: pd.DataFrame, names: tuple[str, ...], range_title: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Figure": titled(name.replace("objective", words.objective)),
            "Value": figure(row["value"], row["unit"]) or row["note"],
            range_title: span(row["low"], row["high"], row["unit"]),
            "Unit": "" if row["unit"] == "share" else row["unit"],
        }
        for name, row in rows.loc[[name for name in names if name in rows.index]].iterrows()
    )


def _headline(words: Words, rows: pd.DataFrame, scenarios: pd.DataFrame) -> Section:
    mean = rows.loc["mean_objective"]
    value = rows["value"]
    headline = (
        f"Tested on {mean['note']}, the mean {words.objective} is {words.money(mean['value'])}"
        f"{interval(mean['low'], mean['high'])}."
    )
    if "risk_adjusted_objective" in rows.index:
        mixed = rows.loc["risk_adjusted_objective"]
        headline += f" Risk-adjusted, it is {number(mixed['value'])}{interval(mixed['low'], mixed['high'])}."
    if value["demand"] > 0:
        subject = "On average it" if len(scenarios) > 1 else "It"
        headline += f" {subject} meets {percent(value['fill_rate'])} of demand."
    text = f"{headline} The plan expected {number(value['planned_objective'])}."
    if len(scenarios) > 1:
        text += f" The mean of {rows.loc['cvar', 'note']} is {number(value['cvar'])}."
    else:
        text += " One scenario says nothing of risk: give the study a generator, or test on given scenarios."
    if value["floors_broken"] > 0:
        text += (
            f" The design cannot meet its hard service floor in {percent(value['floors_broken'])} of them."
            " Those are counted with the floor lifted, and so with no price on missing it."
        )
    if pd.isna(value["pricing_tolerance"]):
        text += " The operations in each scenario are not proven to be the best."
    elif value["pricing_tolerance"] > 1e-4 * abs(mean["value"]):
        text += f" Exact solves could improve the mean by up to {number(value['pricing_tolerance'])}."
    bins = min(BINS, scenarios["objective"].round(6).nunique())
    shares, edges = np.histogram(scenarios["objective"].round(6), bins, weights=scenarios["probability"])
    bars = Series("Scenarios", ((edges[:-1] + edges[1:]) / 2).tolist(), shares.tolist(), "bars")
    chart = Chart(words.titled(words.objective.capitalize()), "Probability", [bars], percent=True)
    spread = ("percentile_5", "percentile_50", "percentile_95", "cvar", "worst") if len(scenarios) > 1 else ()
    service = ("fill_rate", "shortage") if value["demand"] > 0 else ()
    table = _table(words, rows, ("mean_objective", *spread, *service, "freshness", "hits"), "95% interval")
    if pd.isna(mean["low"]):
        table = table.drop(columns="95% interval")
    return Section(
        "How the design does when tested",
        text,
        chart if bins > 1 else None,
        table,
        headline,
        heads_evaluation=True,
    )


def _against_hits(words: Words, scenarios: pd.DataFrame) -> Section:
    likely = scenarios[scenarios["probability"] > 0]
    hits = likely["hits"].astype(float)
    probability = likely["probability"]
    means = (likely["objective"] * probability).groupby(hits).sum() / probability.groupby(hits).sum()
    shown = likely.head(1000)
    series = [
        Series(
            "Scenario",
            hits.head(1000).tolist(),
            shown["objective"].tolist(),
            "points",
            shown["scenario"].tolist(),
        ),
        Series("Mean", means.index.tolist(), means.tolist()),
    ]
    text = (
        f"With {counted(int(means.index[0]), 'hit')} on the sites in use, the mean {words.objective} is"
        f" {words.money(means.iloc[0])}. With {int(means.index[-1])}, it is {number(means.iloc[-1])}."
    )
    title = words.objective.capitalize()
    return Section(f"{title} against hits", text, Chart("Hits on sites in use", words.titled(title), series))


def _replay(words: Words, rows: pd.DataFrame, scenarios: pd.DataFrame) -> Section:
    value = rows["value"]
    worth = rows.loc["value_of_foresight"]
    text = "The figures above let the operator see what is coming. A replay learns of it only as it happens."
    effect = _effect_of_foresight(words, worth["value"], value["foresight_objective"])
    if pd.notna(worth["value"]):
        text += (
            f" On {counted(worth['scenario_count'], 'scenario')}, the mean {words.objective} is"
            f" {words.money(value['replay_objective'])} in replay and {number(value['foresight_objective'])}"
            f" with foresight. {effect}{interval(worth['low'], worth['high']) if worth['value'] > 0 else ''}."
        )
    text += f" The fill rate is {percent(value['replay_fill_rate'])}"
    text += f" against {percent(value['foresight_fill_rate'])}."
    if value["replay_floors_broken"] > 0:
        text += (
            f" In replay a hard service floor fails in {percent(value['replay_floors_broken'])} of scenarios."
        )
    for name, misses in scenarios.dropna(subset="replay_misses")[["scenario", "replay_misses"]].to_numpy()[
        :1
    ]:
        text += f" In {name}, for example: {misses}."
    replayed = scenarios.dropna(subset="replay_objective").sort_values("objective")
    order = [float(rank) for rank in range(1, len(replayed) + 1)]
    labels = replayed["scenario"].tolist()
    series = [
        Series("With foresight", order, replayed["objective"].tolist(), "line", labels),
        Series("Replay", order, replayed["replay_objective"].tolist(), "points", labels),
    ]
    chart = Chart(f"Scenarios, by {words.objective}", words.titled(words.objective.capitalize()), series)
    return Section(REPLAY_TITLE, text, chart, headline=effect and f"{effect}.")


def _effect_of_foresight(words: Words, worth: float, objective: float) -> str:
    if pd.isna(worth):
        return ""
    if abs(worth) <= TIE * abs(objective):
        return f"A replay shows that foresight makes no difference to the tested {words.objective}"
    if worth > 0:
        return f"A replay shows that foresight flatters the test by {words.money(worth)}"
    return f"A replay does {words.money(-worth)} better, as solves are inexact or a replay may bend a rule"


def _information(words: Words, rows: pd.DataFrame) -> Section:
    planning = rows.loc["value_of_stochastic_solution"]
    knowing = rows.loc["value_of_perfect_information"]
    if pd.isna(planning["value"]):
        text = f"Planning for the mean scenario alone does not work ({planning['note']})."
    else:
        text = f"Planning for all scenarios, not just their mean, is worth {words.money(planning['value'])}."
    text += (
        f" Knowing the scenario before building would be worth a further {words.money(knowing['value'])}."
        " Both are on the plan's own scenarios."
    )
    names = (*INFORMATION, "value_of_stochastic_solution", "value_of_perfect_information")
    return Section(
        "What planning for uncertainty is worth", text, table=_table(words, rows, names, "Proven range")
    )


def _sampling_gap(words: Words, row: pd.Series) -> Section:
    if pd.isna(row["value"]):
        text = f"There is no estimate: {row['note']}."
    else:
        text = "On average, designs made for fresh samples do no better there than this one."
        if row["value"] > 0:
            gain = words.money(row["value"])
            text = f"Designs made for fresh samples beat this one there by {gain} on average."
        if pd.notna(row["high"]):
            text += (
                f" With 95% confidence, no design has a true mean {words.objective} that is better by more"
                f" than {number(row['high'])} ({row['note']})."
            )
    return Section("What more scenarios could gain", text)
