"""The table `risks`: what is wrong with it, and each event with all that it can hit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue, Severity
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.supply_network.network.entries import Entries
from provender.models.supply_network.network.spelling import Axis, Speller

ROUTE = ["origin", "destination", "mode"]
SHARED = ("rate", "min_periods", "max_periods")  # of the event, whichever of its rows gives them
TARGET = ["site", "product", "recipe", *ROUTE]


@dataclass(frozen=True)
class Event:
    """`targets` has an entry for each single site, product or lane of each row of the event.

    Its `member` numbers the site, or the lane's two ends, so that one draw decides all rows that name it.
    """

    name: str
    rate: float
    min_periods: int
    max_periods: int
    targets: Entries


def events_of(speller: Speller) -> list[Event]:
    every, names, events = _targets(speller), speller.study["risks"]["event"].to_numpy(), []
    figures = {name: speller.column("risks", name) for name in (*SHARED, "first_period", "last_period")}
    for name in sorted(set(names)):
        given = {column: values[(names == name) & ~np.isnan(values)] for column, values in figures.items()}
        own, count = every[names[every.row] == name], len(speller.sites.names) + 1
        own = speller.filled(
            "risks",
            own.having(
                member=np.unique(
                    (own.site * count + own.origin) * count + own.destination, return_inverse=True
                )[1]
            ),
            first_period=int(min(given["first_period"], default=1)),
            last_period=int(max(given["last_period"], default=len(speller.periods.names))),
        )
        shortest = int(max(given["min_periods"], default=1))
        longest = int(max(given["max_periods"], default=shortest))
        events.append(Event(name, max(given["rate"], default=0.0), shortest, longest, own))
    return events


def _targets(speller: Speller) -> Entries:
    """The rows with groups and blanks spelled out. -1 stands for what a row does not name."""
    rows = speller.study["risks"]
    on_lane = rows[ROUTE].notna().any(axis=1).to_numpy()
    by_product = rows[["product", "demand_factor"]].notna().any(axis=1).to_numpy()
    parts = [
        speller.spread("risks", ~on_lane & ~by_product & rows["recipe"].isna(), site=speller.sites),
        speller.spread(
            "risks", rows["recipe"].notna().to_numpy(), site=speller.sites, recipe=speller.recipes
        ),
        speller.spread("risks", ~on_lane & by_product, site=speller.sites, product=speller.products),
    ]
    if on_lane.any():
        axes, routes = axes_of(speller), speller.study["lanes"][ROUTE].drop_duplicates()
        lanes = Entries(**{name: axes[name].numbered(routes[name]) for name in ROUTE})
        for row in np.flatnonzero(on_lane):
            hit = lanes[speller.fitting(lanes, *rows[ROUTE].iloc[row])]
            parts.append(hit.having(row=np.full(len(hit), row)))
    fields = {
        name: np.concatenate([getattr(part, name, np.full(len(part), -1)) for part in parts])
        for name in ("row", *TARGET)
    }
    return speller.filled("risks", Entries(**fields), loss=np.nan, demand_factor=np.nan, hit_probability=1.0)


def axes_of(speller: Speller) -> dict[str, Axis]:
    axes = (speller.sites, speller.products, speller.recipes, speller.sites, speller.sites, speller.modes)
    return dict(zip(TARGET, axes, strict=True))


def check_risks(study: Study) -> list[Issue]:
    rows, used = study["risks"], study.settings.scenarios.get("generator") == "events"
    if rows.empty:
        problem, mend = "the generator events needs the table risks", "Add it, with a row for each thing hit."
        return [in_setting("scenarios.generator", problem, mend)] if used else []
    speller = Speller(study)
    for column in ("site", "origin", "destination"):
        speller.check_words("risks", column, speller.sites)
    speller.check_words("risks", "product", speller.products)
    speller.check_words("risks", "mode", speller.modes)
    issues = [*speller.issues, *_rows(study), *_agreement(study)]
    if not used:
        mend = "Set scenarios: {generator: events} to plan for these risks."
        issues.append(Issue("this table is not used", mend, study.file_of("risks"), severity="warning"))
    elif study.settings.period_days is None:
        problem = "risks have a rate a year, so they need a period's length"
        issues.append(in_setting("period_days", problem, "Add it."))
    return issues or list(_idle(study))


def _rows(study: Study) -> Iterator[Issue]:
    rows = study["risks"]
    given, on_lane = rows.notna(), rows[ROUTE].notna().any(axis=1)
    apart = "Give each a row of its own, under the same event."
    for wrong, column, problem, mend in (
        (~given["loss"] & ~given["demand_factor"], "loss", "it does nothing", "Give loss or demand_factor."),
        (given["loss"] & given["demand_factor"], "demand_factor", "the row has a loss too", apart),
        (on_lane & given["site"], "site", "a row hits a site or a lane, not both", apart),
        (given["product"] & given["recipe"], "recipe", "a row hits a product or a recipe, not both", apart),
        (given["recipe"] & given["demand_factor"], "recipe", "a recipe has no demand", "Name a product."),
        *(
            (on_lane & given[column], column, "a lane is lost whole, by its loss", "Leave this blank.")
            for column in ("product", "recipe", "demand_factor")
        ),
        (
            rows["first_period"] > rows["last_period"],
            "last_period",
            "it is before first_period",
            "Swap them.",
        ),
    ):
        yield from study.flag("risks", rows[wrong.fillna(False)], column, problem, mend)


def _agreement(study: Study) -> Iterator[Issue]:
    for name, rows in study["risks"].groupby("event"):
        rows = rows.sort_values(SOURCE_ROW, kind="stable")
        for column in SHARED:
            given = rows.dropna(subset=column)
            if given[column].nunique() > 1:
                first = given[column].iloc[0]
                problem = f"the rows of {name} strike together, but another gives {first:g}"
                mend = "Make them agree, or give them different events."
                yield from study.flag("risks", given[given[column] != first], column, problem, mend)
        if rows["rate"].isna().all():
            yield from study.flag("risks", rows.head(1), "rate", f"{name} has no rate", "Give one a year.")
        short = rows[(rows["max_periods"] < rows["min_periods"].fillna(0).max()).fillna(False)]
        yield from study.flag(
            "risks", short, "max_periods", "it is below min_periods", "Correct one of them."
        )


def _idle(study: Study) -> Iterator[Issue]:
    """Rows that can never make a difference."""
    rows, speller = study["risks"], Speller(study)
    targets = pd.DataFrame(vars(_targets(speller)))

    def flag(at: Any, column: str, problem: str, mend: str, severity: Severity = "warning") -> list[Issue]:
        return study.flag("risks", rows.iloc[sorted(set(at))], column, problem, mend, severity)

    missed = set(range(len(rows))) - set(targets["row"])
    yield from flag(missed, "origin", "no lane fits this row, so it does nothing", "Check its ends and mode.")
    for table, column, axis, among in (
        ("demand", "product", speller.goods, targets["demand_factor"].notna()),
        ("supply", "product", speller.products, targets["loss"].notna() & (targets["product"] >= 0)),
        ("production", "recipe", speller.recipes, targets["recipe"] >= 0),
    ):
        if among.any():
            cells = speller.spread(table, None, site=speller.sites, **{column: axis})
            there = {"site": cells.site, column: getattr(cells, column)}
            real = targets[among].merge(pd.DataFrame(there).drop_duplicates())
            problem = f"{study.file_of(table)} has no row for what this hits, so nothing is lost"
            yield from flag(
                set(targets["row"][among]) - set(real["row"]), "site", problem, "Check the names."
            )

    late = (rows["first_period"].fillna(2).clip(lower=2) > rows["last_period"].fillna(len(study.periods))) | (
        rows["first_period"].fillna(2) > len(study.periods)
    )
    problem = "it can never begin: period 1 is known, and its season has no later period within the horizon"
    yield from flag(np.flatnonzero(late), "first_period", problem, "Check its season, and `periods`.")

    targets = targets.join(rows[["event", "first_period", "last_period"]], on="row")
    sure = targets["loss"].where(targets["hit_probability"] == 1)
    alike = [targets[column] for column in ("event", "first_period", "last_period", *TARGET)]
    outdone = targets["loss"] < sure.groupby(alike, dropna=False).transform("max")
    problem = "another row of this event takes more from all that this one hits, and the larger loss counts"
    always = outdone.groupby(targets["row"]).all()
    yield from flag(always.index[always], "loss", problem, "To spare a member of a group, name the others.")
