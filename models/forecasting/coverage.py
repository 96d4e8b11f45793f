"""Which days a row of history stands for, and where the history stops short of a whole period.

Days count from the study's start. A weekday here is a day's remainder by 7, since only its sameness matters.
"""

from datetime import date
from enum import IntEnum

import numpy as np

from provender.models.forecasting.timeline import DAYS_PER_WEEK, Array, Timeline, find_month_spans

MIN_DATES = 3  # from which their spacing can be told
REGULAR_SHARE = 0.8  # of the gaps between dates, that must fit a spacing
MONTH_GAP_DAYS = (25, 35)
MIN_WEEKS_ON_ANY_DAY = 6  # with one date each, that show weekly totals whose weekday varies
UNUSUAL_CHANCE = 0.1  # a silence that is less likely than this means that the data is missing
MIN_DATES_FOR_RHYTHM = 8
MIN_SILENCE_DAYS = 3
RECENT_DAYS = 26 * DAYS_PER_WEEK  # that show on which weekdays there are usually rows


class Grain(IntEnum):
    """What one row is the total of, as its days at the least."""

    DAY = 1
    WEEK = 7
    MONTH = 28


def detect_grains(site: Array, day: Array, start: date, period_days: float) -> Array:
    """By site. Totals longer than a period need all sites to agree: one may just order once a week."""
    days = list_days_by_site(site, day)
    grains = np.array([_detect_grain(each, start, period_days) for each in days])
    is_telling = np.array([len(each) >= MIN_DATES for each in days])
    told = set(grains[is_telling].tolist())
    if len(told) == 1:
        return np.full(len(days), told.pop())
    return np.where(grains <= period_days, grains, Grain.DAY)


def list_days_by_site(site: Array, day: Array) -> list[Array]:
    """Each site's distinct days, in order."""
    has_row = np.zeros((site.max() + 1, day.max() - day.min() + 1), dtype=bool)
    has_row[site, day - day.min()] = True
    earliest = day.min()
    return [np.flatnonzero(row) + earliest for row in has_row]


def _detect_grain(days: Array, start: date, period_days: float) -> Grain:
    weeks_apart = np.diff(days // DAYS_PER_WEEK)
    if period_days == DAYS_PER_WEEK and len(days) > 1 and (weeks_apart == 1).all():
        return Grain.WEEK  # however few they are: to take them for days would scale them up
    if len(days) < MIN_DATES:
        return Grain.DAY
    gaps = np.diff(days)
    shortest, longest = MONTH_GAP_DAYS
    has_one_a_month = len(np.unique(find_month_spans(days, start)[0])) == len(days)
    is_whole_weeks = gaps % DAYS_PER_WEEK == 0
    is_month = (gaps >= shortest) & (gaps <= longest)
    is_fixed_length = is_whole_weeks.all() or (gaps == period_days).all()
    if has_one_a_month and is_month.mean() >= REGULAR_SHARE and not is_fixed_length:
        return Grain.MONTH
    if is_whole_weeks.mean() >= REGULAR_SHARE:
        return Grain.WEEK
    has_one_a_week = weeks_apart.min() == 1 and (weeks_apart == 1).mean() >= REGULAR_SHARE
    return Grain.WEEK if has_one_a_week and len(days) >= MIN_WEEKS_ON_ANY_DAY else Grain.DAY


def find_spans(day: Array, grain: Array, start: date) -> tuple[Array, Array]:
    """Each row's first and last day. Weeks run back from the start, whichever day a total is dated."""
    is_week = grain == Grain.WEEK
    first = np.where(is_week, day - day % DAYS_PER_WEEK, day)
    last = np.where(is_week, first + DAYS_PER_WEEK - 1, day)
    is_month = grain == Grain.MONTH
    first[is_month], last[is_month] = find_month_spans(day[is_month], start)
    return first, last


def find_last_covered_day(last_days: Array, grain: Grain, end: int) -> int:
    """`end`, unless the silence up to it is unlike the rows before, which end on these distinct days.

    A shop that never opens on Sundays has covered its week by Saturday.
    """
    last = int(last_days[-1])
    recent = last_days[last_days > last - RECENT_DAYS]
    if grain == Grain.DAY:
        chances = np.bincount(recent % DAYS_PER_WEEK, minlength=DAYS_PER_WEEK) / np.maximum(
            count_weekdays(recent[:1], recent[-1:])[0], 1
        )
        if last - recent[0] < DAYS_PER_WEEK and len(recent) >= MIN_DATES:
            chances[:] = len(recent) / (last - recent[0] + 1)  # it has not seen every weekday yet
        silent = count_weekdays(np.array([last + 1]), np.array([end]))[0]
        chance_of_silence = np.prod((1 - chances) ** silent)
    else:
        chance = min(len(recent) / ((last - recent[0]) // grain + 1), 1)
        chance_of_silence = (1 - chance) ** (max(end - last, 0) / grain)
    return min(last, end) if chance_of_silence < UNUSUAL_CHANCE else end


def has_fallen_silent(days: Array, end: int) -> bool:
    """Whether rows on these distinct days stopped lately, for clearly longer than they have ever paused."""
    gaps = np.diff(days[days > days[-1] - 2 * RECENT_DAYS])
    if len(gaps) + 1 < MIN_DATES_FOR_RHYTHM:
        return False
    return bool(max(2 * gaps.max() - gaps.min(), MIN_SILENCE_DAYS) <= end - days[-1] <= RECENT_DAYS)


def count_weekdays(first: Array, last: Array) -> Array:
    """For each stretch of days, both ends included, how often each weekday occurs."""
    weekday = np.arange(DAYS_PER_WEEK)
    before = (first[:, None] - 1 - weekday) // DAYS_PER_WEEK
    return np.asarray(np.maximum((last[:, None] - weekday) // DAYS_PER_WEEK - before, 0))


def find_covered_share(timeline: Timeline, column: Array, first: Array, last: Array, weights: Array) -> Array:
    """By series, the share of a column's usual sales that falls from `first` to `last`.

    `weights` are its sales on an average day of each weekday.
    """
    begins = timeline.edges[column]
    ends = timeline.edges[column + 1] - 1
    whole = (count_weekdays(begins, ends) * weights).sum(axis=1)
    part = (count_weekdays(np.maximum(first, begins), np.minimum(last, ends)) * weights).sum(axis=1)
    return np.asarray(np.divide(part, whole, out=np.ones(len(whole)), where=whole > 0))
