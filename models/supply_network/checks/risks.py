"""What is wrong with the table `risks`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.supply_network.network.table_reader import TableReader
from provender.models.supply_network.scenarios.risks import ROUTE, TARGET, read_targets

FIRST_UNKNOWN_PERIOD = 2  # period 1 is known, so no event begins in it
EVENT_COLUMNS = ("rate", "min_periods", "max_periods")  # of the event, whichever of its rows gives them


def check_risks(study: Study) -> list[Issue]:
    is_used = study.settings.scenarios.get("generator") == "events"
    if study["risks"].empty:
        problem = "the generator events needs the table risks"
        mend = "Add it, with a row for each thing hit."
        return [in_setting("scenarios.generator", problem, mend)] if is_used else []
    reader = TableReader(study)
    for column in ("site", "origin", "destination"):
        reader.check_words("risks", column, reader.sites)
    reader.check_words("risks", "product", reader.products)
    reader.check_words("risks", "mode", reader.modes)
    issues = [*reader.issues, *_check_rows(study), *_check_agreement(study)]
    if not is_used:
        mend = "Set scenarios: {generator: events} to plan for these risks."
        issues.append(Issue("this table is not used", mend, study.file_of("risks"), severity="warning"))
    elif study.settings.period_days is None:
        problem = "risks have a rate a year, so they need a period's length"
        issues.append(in_setting("period_days", problem, "Add it."))
    return issues or list(_check_idle_rows(study))


def _check_rows(study: Study) -> Iterator[Issue]:
    rows = study["risks"]
    given = rows.notna()
    on_lane = given[ROUTE].any(axis=1)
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


def _check_agreement(study: Study) -> Iterator[Issue]:
    for name, rows in study["risks"].groupby("event"):
        rows = rows.sort_values(SOURCE_ROW, kind="stable")
        for column in EVENT_COLUMNS:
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


def _check_idle_rows(study: Study) -> Iterator[Issue]:
    """Rows that can never make a difference."""
    reader = TableReader(study)
    targets = pd.DataFrame(vars(read_targets(reader)))
    yield from _check_targets_exist(reader, targets)
    yield from _check_seasons(study)
    yield from _check_dominated_rows(study, targets)


def _check_targets_exist(reader: TableReader, targets: pd.DataFrame) -> Iterator[Issue]:
    study = reader.study
    missed = set(range(len(study["risks"]))) - set(targets["row"])
    problem = "no lane fits this row, so it does nothing"
    yield from _warn(study, missed, "origin", problem, "Check its ends and mode.")
    for table, column, axis, among in (
        ("demand", "product", reader.goods, targets["demand_factor"].notna()),
        ("supply", "product", reader.products, targets["loss"].notna() & (targets["product"] >= 0)),
        ("production", "recipe", reader.recipes, targets["recipe"] >= 0),
    ):
        if among.any():
            cells = reader.expand(table, None, site=reader.sites, **{column: axis})
            existing = pd.DataFrame({"site": cells["site"], column: cells[column]}).drop_duplicates()
            missed = set(targets["row"][among]) - set(targets[among].merge(existing)["row"])
            problem = f"{study.file_of(table)} has no row for what this hits, so nothing is lost"
            yield from _warn(study, missed, "site", problem, "Check the names.")


def _check_seasons(study: Study) -> list[Issue]:
    rows = study["risks"]
    horizon = len(study.periods)
    first = rows["first_period"].fillna(FIRST_UNKNOWN_PERIOD)
    last = rows["last_period"].fillna(horizon)
    never_begins = (first.clip(lower=FIRST_UNKNOWN_PERIOD) > last) | (first > horizon)
    problem = "it can never begin: period 1 is known, and its season has no later period within the horizon"
    return _warn(
        study, np.flatnonzero(never_begins), "first_period", problem, "Check its season, and `periods`."
    )


def _check_dominated_rows(study: Study, targets: pd.DataFrame) -> list[Issue]:
    strike = ["event", "first_period", "last_period"]
    targets = targets.join(study["risks"][strike], on="row")
    sure_loss = targets["loss"].where(targets["hit_probability"] == 1)
    alike = [targets[column] for column in (*strike, *TARGET)]
    is_dominated = targets["loss"] < sure_loss.groupby(alike, dropna=False).transform("max")
    everywhere = is_dominated.groupby(targets["row"]).all()
    problem = "another row of this event takes more from all that this one hits, and the larger loss counts"
    mend = "To spare a member of a group, name the others."
    return _warn(study, everywhere.index[everywhere], "loss", problem, mend)


def _warn(study: Study, positions: Any, column: str, problem: str, mend: str) -> list[Issue]:
    return study.flag("risks", study["risks"].iloc[sorted(set(positions))], column, problem, mend, "warning")
