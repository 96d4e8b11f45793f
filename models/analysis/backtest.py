"""A backtest: what a study's plans would have done on its own past, period by period."""

from collections.abc import Iterator, Sequence
from itertools import count

import pandas as pd

from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.models.analysis.results import BACKTEST_ACTIONS, BACKTEST_SERVICE, BACKTESTS, POLICIES
from provender.models.analysis.worker_pool import Listener
from provender.models.base import EditFactors, Tables
from provender.models.forecasting.repeats import warn_of_repeats
from provender.models.registry import get_model

DAYS_OF_A_WEEK = 7
DAYS_OF_A_WEEKEND = 2  # for which a last period may lack rows, and still look whole
DATES_LOOKED_AT = 30


def backtest(
    study: Study,
    periods: int | None,
    policies: Sequence[str] | None,
    find_factors: EditFactors,
    listener: Listener | None,
) -> tuple[Tables, tuple[Issue, ...]]:
    """By default, every policy, for as many periods as the history covers."""
    chosen = choose_policies(policies)
    covered = _count_covered_periods(study)
    if periods is None:
        periods = covered - (covered > 1 and _ends_early(study, covered))
    raise_on_errors(_check_periods(study, periods, covered))
    done = count()

    def on_step() -> None:
        if listener:
            listener("backtest", next(done), periods * len(chosen))

    on_step()
    rows = get_model(study.settings.model).backtest(study, periods, chosen, find_factors, on_step)
    tables = {
        BACKTESTS.name: BACKTESTS.frame(rows.periods),
        BACKTEST_SERVICE.name: BACKTEST_SERVICE.frame(rows.service),
        BACKTEST_ACTIONS.name: BACKTEST_ACTIONS.frame(rows.actions),
    }
    assert study.settings.calendar
    repeats = warn_of_repeats(study, study.settings.calendar.first_day(periods + 1))
    return tables, (*_check_dates(study, periods), *repeats, *rows.issues)


def choose_policies(names: Sequence[str] | None) -> list[str]:
    """In their usual order, and each once."""
    asked = [names] if isinstance(names, str) else list(names or POLICIES)
    raise_on_errors(
        Issue("there is no such policy", suggest(name, POLICIES), value=name)
        for name in asked
        if name not in POLICIES
    )
    return [name for name in POLICIES if name in asked]


def covers_first_period(study: Study) -> bool:
    """Whether the history has the sales of period 1, and not only of its first days."""
    calendar = study.settings.calendar
    if calendar is None or HISTORY.name not in study.declarations or study[HISTORY.name].empty:
        return False
    last = study[HISTORY.name]["date"].max()
    if last < pd.Timestamp(calendar.start):
        return False
    return last > pd.Timestamp(calendar.last_day(1)) or not _ends_early(study, 1)


def _count_covered_periods(study: Study) -> int:
    """From the start to the period of the history's last row."""
    if HISTORY.name not in study.declarations:
        problem = f"{study.settings.model} takes no sales history, so it cannot be backtested"
        raise StudyError(Issue(problem, "Use a study of the model supply_network."))
    calendar = study.settings.calendar
    if study[HISTORY.name].empty or calendar is None:
        problem = "a backtest needs the sales history, and this study has none"
        mend = "Add the table history, and set start to a day within it."
        raise StudyError(Issue(problem, mend, study.file_of(HISTORY.name)))
    if study.settings.derive.zones.count:
        problem = "a backtest needs each site's own sales, and zones merge the sites"
        raise StudyError(in_setting("derive.zones", problem, "Leave it out for the backtest."))
    return max(int(calendar.periods_of(study[HISTORY.name]["date"]).max()), 0)


def _check_periods(study: Study, periods: int, covered: int) -> Iterator[Issue]:
    last = study[HISTORY.name]["date"].max()
    ends = f"the history ends on {last:%Y-%m-%d}"
    earlier = "an earlier start, with the opening stock of that day"
    if not covered:
        problem = f"{ends}, before the start on {study.settings.start}, so there are no sales to test on"
        yield Issue(problem, f"Set {earlier}.", study.file_of(HISTORY.name))
    elif periods < 1:
        yield Issue("a backtest needs at least one period", f"Give from 1 to {covered}.", value=str(periods))
    elif periods > covered:
        problem = f"{ends}, so it covers only {counted(covered, 'period')} from the start, and not {periods}"
        yield Issue(problem, f"Ask for at most {covered}, or set {earlier}.", study.file_of(HISTORY.name))


def _find_usual_gap_days(study: Study) -> float:
    dates = study[HISTORY.name]["date"].drop_duplicates().sort_values().tail(DATES_LOOKED_AT)
    return float(dates.diff().dt.days.median())


def _ends_early(study: Study, period: int) -> bool:
    """Whether daily rows stop well before this period does. A total may be dated any of its days."""
    assert study.settings.calendar
    gap_days = _find_usual_gap_days(study)
    end = pd.Timestamp(study.settings.calendar.last_day(period))
    silent_days = (end - study[HISTORY.name]["date"].max()).days
    return gap_days < DAYS_OF_A_WEEK and silent_days > max(gap_days, DAYS_OF_A_WEEKEND)


def _check_dates(study: Study, periods: int) -> Iterator[Issue]:
    """Warnings where the recorded sales of a period may not be that period's own."""
    file = study.file_of(HISTORY.name)
    gap_days = _find_usual_gap_days(study)
    if gap_days > 2 * (study.settings.period_days or gap_days):
        problem = f"its rows are about {gap_days:g} days apart, and each counts as sold in a single period"
        yield Issue(problem, "If they are totals, use periods of their length.", file, severity="warning")
    if _ends_early(study, periods):
        problem = "the history ends within the last period, whose sales may therefore be cut short"
        yield Issue(problem, "Ask for one period fewer.", file, severity="warning")
