"""Exports that overlap, told from till lines that are alike by chance.

An overlap leaves a stretch of days in which every distinct row comes twice, or three times.
"""

from datetime import date

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.models.forecasting.history import SERIES

LINE = [*SERIES, "date", "quantity"]
COPIES = (2, 3)
SCOPES: tuple[list[str], ...] = ([], ["site"], SERIES)  # what one export may cover
FALSE_ALARM_CHANCE = 1e-3  # for a whole history, in one scope
# That an honest line comes an even number of times: where its series has other such lines, and at the least.
EVEN_CHANCE = 0.5
MIN_CHANCE = 0.05


def warn_of_repeats(study: Study, before: date | None) -> list[Issue]:
    rows = study[HISTORY.name]
    rows = rows[(rows["date"] < pd.Timestamp(before)) & (rows["quantity"].abs() > 0)]
    if not rows.duplicated(LINE).any():
        return []
    rows = rows.sort_values([SOURCE_FILE, SOURCE_ROW])
    alike = rows.groupby(LINE, dropna=False)
    line = alike.ngroup().to_numpy()
    lines = alike.size().reset_index(name="count")
    honest_counts = (lines["count"] // _count_copies(lines)).to_numpy()
    is_repeat = alike.cumcount().to_numpy() >= honest_counts[line]
    if not is_repeat.any():
        return []
    repeats = rows[is_repeat]
    original = rows[line == line[is_repeat][0]].iloc[0]
    problem = (
        f"{counted(len(repeats), 'row')} just like an earlier one, dated from"
        f" {repeats['date'].min():%Y-%m-%d} to {repeats['date'].max():%Y-%m-%d}: each is counted as a sale"
    )
    mend = f"If two exports overlap, remove the repeats{_locate(repeats, original)}."
    return study.flag(HISTORY.name, repeats.head(1), "quantity", problem, mend, "warning")


def _locate(repeats: pd.DataFrame, original: pd.Series) -> str:
    if repeats[SOURCE_ROW].hasnans or pd.isna(original[SOURCE_ROW]):
        return ""
    own = repeats.loc[repeats[SOURCE_FILE] == repeats[SOURCE_FILE].iloc[0], SOURCE_ROW]
    elsewhere = f" of {original[SOURCE_FILE]}" * (original[SOURCE_FILE] != repeats[SOURCE_FILE].iloc[0])
    return (
        f": this one repeats row {original[SOURCE_ROW]:.0f}{elsewhere}, and the last is row {own.max():.0f}"
    )


def _count_copies(lines: pd.DataFrame) -> pd.Series:
    """By distinct line, in how many exports it seems to be."""
    are_totals = not lines.duplicated([*SERIES, "date"]).any()
    if are_totals and (lines.loc[lines["count"] > 1, "quantity"] != 1).any():
        return lines["count"]
    lines = lines.assign(series=lines.groupby(SERIES, dropna=False).ngroup())
    copies = pd.Series(1, lines.index)
    for times in COPIES:
        fits = lines["count"] % times == 0
        for scope in SCOPES if fits.any() else ():
            copies[_find_unlikely_stretches(lines, fits, scope)] = times
    return copies


def _find_unlikely_stretches(lines: pd.DataFrame, fits: pd.Series, scope: list[str]) -> pd.Series:
    """The lines of each stretch of days in which all fit, if chance does not explain that."""
    by_day = lines.assign(fits=fits).groupby([*scope, "date"], dropna=False)
    days = by_day["fits"].all().reset_index()
    owner = days.groupby(scope, dropna=False).ngroup() if scope else pd.Series(0, days.index)
    begins = (days["fits"] != days["fits"].shift()) | (owner != owner.shift())
    if not days["fits"].any():
        return pd.Series(False, lines.index)
    stretch = begins.cumsum().where(days["fits"]).to_numpy()[by_day.ngroup()]

    # A series' lines outside the stretch show how usual a repeat is for it.
    tallies = pd.DataFrame({"lines": 1, "repeated": lines["count"] > 1, "fitting": fits}).astype(int)
    inside = tallies.groupby([stretch, lines["series"]]).transform("sum")
    outside = tallies.groupby(lines["series"]).transform("sum") - inside
    least = np.where(outside["repeated"] > 0, EVEN_CHANCE, MIN_CHANCE)
    chance = np.maximum((outside["fitting"] + 1) / (outside["lines"] + 2), least)
    log_chance = pd.Series(np.log(chance)).groupby(stretch).transform("sum")
    return pd.Series(log_chance < np.log(FALSE_ALARM_CHANCE / len(days)))
