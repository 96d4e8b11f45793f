"""The table `risks`: what is wrong with it, and each event with all that it can hit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue, Severity
from provender.core.settings import STUDY_FILE
from provender.core.study import Study
from provender.models.supply_network.network.spelling import Speller

ROUTE = ["origin", "destination", "mode"]
SHARED = ("rate", "min_periods", "max_periods")  # of the event, whichever of its rows gives them
TARGET = ["site", "product", "recipe", *ROUTE]


@dataclass(frozen=True)
class Event:
    """`targets` has a row for each single site, product or lane of each row of the event.

    Its `member` numbers the site, or the lane's two ends, so that one draw decides all rows that name it.
    """

    name: str
    rate: float
    min_periods: int
    max_periods: int
    targets: pd.DataFrame


def events_of(study: Study) -> list[Event]:
    targets = _targets(study)
    events = []
    for name, rows in study["risks"].groupby("event"):
        rate, shortest, longest = (_given(rows[column]) for column in SHARED)
        own = targets[targets["event"] == name]
        members = own[["site", "origin", "destination"]].fillna("").groupby(["site", *ROUTE[:2]]).ngroup()
        own = own.assign(
            member=members,
            hit_probability=own["hit_probability"].fillna(1.0),
            first_period=own["first_period"].fillna(_given(rows["first_period"], 1, "min")),
            last_period=own["last_period"].fillna(_given(rows["last_period"], len(study.periods))),
        )
        events.append(Event(str(name), rate, int(shortest or 1), int(longest or shortest or 1), own))
    return events


def _given(cells: pd.Series, blank: float = 0, choice: str = "max") -> Any:
    return cells.agg(choice) if cells.notna().any() else blank


def _targets(study: Study) -> pd.DataFrame:
    """The rows with groups and blanks spelled out. `row` is the position that each came from."""
    speller, rows = Speller(study), study["risks"]
    on_lane, of_demand = rows[ROUTE].notna().any(axis=1).to_numpy(), rows["demand_factor"].notna().to_numpy()
    by_product = rows["product"].notna().to_numpy() | of_demand
    whole = speller.spread("risks", ~on_lane & ~by_product, site=speller.sites)
    part = speller.spread("risks", ~on_lane & by_product, site=speller.sites, product=speller.products)
    found = [
        rows.iloc[whole.row].assign(row=whole.row, site=speller.sites.labels(whole.site)),
        rows.iloc[part.row].assign(
            row=part.row, site=speller.sites.labels(part.site), product=speller.products.labels(part.product)
        ),
    ]
    lanes = study["lanes"][ROUTE].drop_duplicates()
    for row in np.flatnonzero(on_lane):
        fits = np.ones(len(lanes), dtype=bool)
        for column, axis in zip(ROUTE, (speller.sites, speller.sites, speller.modes), strict=True):
            if pd.notna(word := rows[column].iloc[row]):
                fits &= lanes[column].isin(axis.labels(axis.members(word)[0])).to_numpy()
        hit = {column: lanes[column].array[fits] for column in ROUTE}
        found.append(rows.iloc[np.full(fits.sum(), row)].assign(row=row, **hit))
    return pd.concat(found, ignore_index=True)


def check_risks(study: Study) -> list[Issue]:
    rows, used = study["risks"], study.settings.scenarios.get("generator") == "events"
    if rows.empty:
        problem, mend = "the generator events needs the table risks", "Add it, with a row for each thing hit."
        return [Issue(problem, mend, STUDY_FILE, column="scenarios.generator")] if used else []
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
        issues.append(Issue(problem, "Add it.", STUDY_FILE, column="period_days"))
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
        short = rows[(rows["max_periods"] < _given(rows["min_periods"])).fillna(False)]
        yield from study.flag(
            "risks", short, "max_periods", "it is below min_periods", "Correct one of them."
        )


def _idle(study: Study) -> Iterator[Issue]:
    """Rows that can never make a difference."""
    rows, targets = study["risks"], _targets(study)

    def flag(at: Any, column: str, problem: str, mend: str, severity: Severity = "warning") -> list[Issue]:
        return study.flag("risks", rows.iloc[sorted(set(at))], column, problem, mend, severity)

    missed = set(range(len(rows))) - set(targets["row"])
    yield from flag(missed, "origin", "no lane fits this row, so it does nothing", "Check its ends and mode.")
    speller = Speller(study)
    for table, column, axis, among in (
        ("demand", "product", speller.goods, targets["demand_factor"].notna()),
        ("supply", "product", speller.products, targets["loss"].notna() & targets["product"].notna()),
        ("production", "recipe", speller.recipes, targets["recipe"].notna()),
    ):
        if among.any():
            cells = speller.spread(table, None, site=speller.sites, **{column: axis})
            there = {"site": speller.sites.labels(cells.site), column: axis.labels(getattr(cells, column))}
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

    sure = targets["loss"].where(targets["hit_probability"].fillna(1) == 1)
    alike = [targets[column] for column in ("event", "first_period", "last_period", *TARGET)]
    outdone = targets["loss"] < sure.groupby(alike, dropna=False).transform("max")
    problem = "another row of this event takes more from all that this one hits, and the larger loss counts"
    always = outdone.groupby(targets["row"]).all()
    yield from flag(always.index[always], "loss", problem, "To spare a member of a group, name the others.")
