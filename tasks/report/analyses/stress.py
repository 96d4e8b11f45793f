"""A stress test in words and charts."""

from collections.abc import Iterator

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.wording import capitalised, counted, listed, number, plural
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words

TITLE = "What breaks first"
MAX_BARS = 20
MAX_NAMED = 4
MAX_NOTES = 3


def stress_sections(words: Words, tables: Tables) -> list[Section]:
    rows = tables["stress_tests"].sort_values(["rank", "demand_rank"], kind="stable")
    if rows.empty:
        return [Section(TITLE, "The plan uses no site, so there is nothing to take out.")]
    replayed = rows["demand_lost_unwarned"].notna()
    unwarned = (replayed & rows["start_period"].gt(1)).any()
    rows = rows.assign(
        label=rows["name"].where(rows["scope"] == "site", "Region " + rows["name"]),
        money=rows["money_lost_unwarned"].where(replayed, rows["money_lost"]),
        demand=rows["demand_lost_unwarned"].where(replayed, rows["demand_lost"]),
        unpriced=rows["unpriced_demand_lost"].fillna(0.0),
    )
    text = " ".join(_sentences(words, rows, unwarned))
    return [Section(TITLE, text, _chart(words, rows, unwarned), _table(words, rows, unwarned))]


def _chart(words: Words, rows: pd.DataFrame, unwarned: bool) -> Chart:
    """It shows what decides the ranks."""
    if rows["unpriced"].any():
        shown = rows.dropna(subset="demand").head(MAX_BARS)
        bars = Series("Demand lost", shown["label"].tolist(), shown["unpriced"].tolist(), "bars")
        return Chart("", words.titled("Unpriced demand lost", "{quantity}"), [bars])
    shown = rows.dropna(subset="money").head(MAX_BARS)
    columns = {"Without warning": "money", "Known in advance": "money_lost"}
    series = [
        Series(name, shown["label"].tolist(), shown[column].tolist(), "bars")
        for name, column in (columns if unwarned else {"Money lost": "money"}).items()
    ]
    return Chart("", words.titled("Money lost"), series)


def _table(words: Words, rows: pd.DataFrame, unwarned: bool) -> pd.DataFrame:
    has_plan = rows["demand"].notna()
    demand = {
        words.titled("Demand lost", "{quantity}"): rows["demand"].map(number).where(has_plan, "no plan")
    }
    if rows["unpriced"].any() and not rows["unpriced"].map(number).equals(rows["demand"].map(number)):
        demand["Of that, unpriced"] = rows["unpriced"].map(number).where(has_plan, "")
    money = {}
    if rows["money"].notna().any():
        figures = rows["money"].map(number).where(rows["money"].notna(), "not priced")
        money[words.titled("Money lost")] = figures.where(has_plan, "no plan")
        if unwarned:
            money["If known in advance"] = rows["money_lost"].map(number)
    table = {"Rank": rows["rank"], "Out": rows["label"]}
    table |= demand | money if rows["unpriced"].any() else money | demand
    if rows["time_to_survive"].notna().any() and words.settings.periods > 1:
        lasting = rows["survives_horizon"].fillna(False)
        table["Periods survived"] = rows["time_to_survive"].map(number).where(~lasting, "to the end")
    return pd.DataFrame(table)


def _sentences(words: Words, rows: pd.DataFrame, unwarned: bool) -> Iterator[str]:
    start = rows["start_period"].iloc[0]
    recovery = rows["recovery_periods"].iloc[0]
    scopes = sorted(set(rows["scope"]), reverse=True)
    when = f"{counted(recovery, 'period')} from period {start}"
    if recovery == words.settings.periods:
        when = "the whole horizon"
    warning = ", without warning" if unwarned else ", and the plan knows it in advance" if start > 1 else ""
    yield f"Each {' and each '.join(scopes)} in use stops in turn for {when}{warning}."

    if len(broken := rows.loc[rows["demand"].isna(), "label"]):
        yield f"No plan was found without {listed(broken, MAX_NAMED)}, which counts as the worst."
    for scope in scopes:
        if len(own := rows[(rows["scope"] == scope) & rows["demand"].notna()]):
            others = "other " if (rows["scope"] == scope).sum() > len(own) else ""
            yield _worst(words, own, others + scope)
    if rows["unpriced"].any():
        yield (
            "Where the study puts no price on unmet demand, the ranks go by that demand first, and money"
            " does not show the harm. To price it, give the demand a price or a lost_sale_cost."
        )

    looks_different = rows["money_lost"].map(number) != rows["money"].map(number)
    if unwarned and (looks_different & (rows["money_lost"] > rows["money"])).any():
        yield (
            "A loss that is known in advance is measured from a plan that also knows that nothing else will"
            " go wrong. That plan does better to begin with, so it can have more to lose."
        )

    timed = rows.dropna(subset="time_to_survive")
    if len(timed) and words.settings.periods > 1:
        failing = (timed["time_to_survive"] < recovery).sum()
        if failing:
            yield f"In {failing} of {counted(len(timed), 'case')}, service falls before the stop ends."
        else:
            yield "In every case, service can be kept up until the stop ends."
        if (timed["survives_horizon"].fillna(False) & (timed["demand"] > 0)).any():
            yield (
                "Periods survived are those of a plan that holds out at any cost. The losses are those of"
                " the plan that pays best, which may let demand go sooner."
            )
    if (tolerance := rows["money_tolerance"].max()) > 0.01 * rows["money"].abs().max():
        which = " that is known in advance" if unwarned else ""
        yield f"Inexact solves may move a loss{which} by up to {number(tolerance)}."
        if unwarned:
            yield (
                "One without warning takes a solve in each period, and may move by much more, and the ranks"
                " with it. Lower solver.gap, or raise solver.time_limit, before you rely on them."
            )
    notes = rows["note"].dropna().str.split("\n\n").explode().unique()
    yield from (capitalised(note.rstrip(".")) + "." for note in notes[:MAX_NOTES])


def _worst(words: Words, rows: pd.DataFrame, scope: str) -> str:
    """The first in rank, with all that tie with it."""
    first = rows.iloc[0]
    if not (first["unpriced"] > 0 or first["money"] > 0):
        if rows["demand"].gt(0).any():
            first = rows.loc[rows["demand"].idxmax()]
            lost = words.quantity(first["demand"])
            return f"No {scope} costs money to lose, but without {first['name']}, {lost} of demand is lost."
        return f"No {scope} costs money or demand to lose."
    tied = rows[rows["rank"] == first["rank"]]
    demand = words.quantity(first["demand"])
    if tied["demand"].map(number).nunique() > 1:
        demand = f"up to {words.quantity(tied['demand'].max())}"
    subject = f"{plural(scope, len(tied))} to lose {'is' if len(tied) == 1 else 'are, in a tie,'}"
    names = listed(tied["name"], MAX_NAMED)
    each = "" if len(tied) == 1 else " each"
    if not first["unpriced"] > 0:
        return (
            f"The costliest {subject} {names}: {words.money(first['money'])}{each}, and {demand} of demand."
        )
    money = f", and at least {words.money(first['money'])}" if first["money"] > 0 else ""
    return f"The worst {subject} {names}: {demand} of demand{each}{money}."
