"""How often outbreaks start in each region, from the record of past ones."""

from collections.abc import Iterator

import pandas as pd

from provender.core.errors import Issue, Severity
from provender.core.settings import in_setting
from provender.core.settings.statistics import OutbreakSettings
from provender.core.study import Study
from provender.core.wording import listed
from provender.models.parameters.geography import fold

HISTORY = "outbreak_history"
MAX_NAMES = 8  # in one message


def derive_outbreak_rates(study: Study) -> Study:
    """Give each region that has no outbreak_rate its count of outbreaks over the time watched, per period."""
    options = study.settings.derive.outbreaks
    if HISTORY not in study.tables or study[HISTORY].empty:
        if not options.model_dump(exclude_defaults=True):
            return study
        return study.with_issues(
            [_flag_setting("there is no outbreak_history", "Add it, or remove the setting.")]
        )
    history = study[HISTORY].dropna(subset=["region", "date"])
    regions = _list_regions(study)
    blank = regions["outbreak_rate"].isna()
    if history.empty or not (blank.any() or regions.empty):
        return study

    start = pd.Timestamp(options.start or history["date"].min())
    end = pd.Timestamp(options.end or history["date"].max())
    issues = _check_history(study, history, regions["region"], start, end)
    period_days = study.settings.period_days
    if period_days is None or any(issue.severity == "error" for issue in issues):
        return study.with_issues(issues)

    days = (end - start).days + 1
    counts = (
        regions.loc[blank, "region"].map(fold).map(_count_outbreaks(history, options, start, end)).fillna(0)
    )
    regions.loc[blank, "outbreak_rate"] = (counts + options.prior) * period_days / days
    prior = f" + {options.prior:g} (prior)" if options.prior else ""
    watched = f"{days} days from {start:%Y-%m-%d} to {end:%Y-%m-%d}, x {period_days:g} days a period"
    methods = [f"{count:g} outbreaks in {study.file_of(HISTORY)}{prior} over {watched}" for count in counts]
    if safe := list(regions.loc[blank & regions["outbreak_rate"].eq(0), "region"]):
        problem = f"no outbreak is on record for {listed(safe, MAX_NAMES)}, so none will start there"
        issues.append(_flag_setting(problem, "Check the spelling, or set `prior` to 0.5.", "warning"))
    derived = study.with_tables(regions=regions).with_issues(issues)
    return derived.with_derivations("regions", "outbreak_rate", regions[blank], methods)


def _list_regions(study: Study) -> pd.DataFrame:
    """The table of regions, with a row added for each region that only a site names."""
    given = study["regions"].dropna(subset=["region"])
    unlisted = sorted(set(study["sites"]["region"].dropna()) - set(given["region"]))
    added = study.declarations["regions"].input_frame(pd.DataFrame({"region": unlisted}))
    return pd.concat([given, added], ignore_index=True)


def _count_outbreaks(
    history: pd.DataFrame, options: OutbreakSettings, start: pd.Timestamp, end: pd.Timestamp
) -> pd.Series:
    """Outbreaks that began between these days, by folded region. One of unknown size counts."""
    events = history[~(history["birds"] < options.min_birds)].sort_values("date")
    region = events["region"].map(fold)
    continued = events["date"].groupby(region).diff().dt.days < options.merge_days
    return region[~continued & events["date"].dt.normalize().between(start, end)].value_counts()


def _check_history(
    study: Study, history: pd.DataFrame, regions: pd.Series, start: pd.Timestamp, end: pd.Timestamp
) -> list[Issue]:
    options = study.settings.derive.outbreaks
    issues = []
    if study.settings.period_days is None:
        problem = "outbreak rates are per period, so they need a period's length"
        issues.append(in_setting("period_days", problem, "Add it."))
    issues += _check_regions(study, history, regions)
    issues += _check_dates(history, options, start, end)
    unsized = history[history["birds"].isna()]
    if options.min_birds and len(unsized):
        problem = f"{len(unsized)} outbreaks have no size, and are counted whatever min_birds is"
        issues += study.flag(HISTORY, unsized.head(1), "birds", problem, "Give their sizes.", "warning")
    return issues


def _check_regions(study: Study, history: pd.DataFrame, regions: pd.Series) -> Iterator[Issue]:
    unknown = history[~history["region"].map(fold).isin(regions.map(fold))]
    if len(unknown):
        names = listed(sorted(unknown["region"].unique()), MAX_NAMES)
        known = listed(regions, MAX_NAMES) or "it is blank"
        problem = f"no site lies in {names}, so {len(unknown)} of {len(history)} outbreaks are not counted"
        mend = f"Spell them as sites.region does ({known}), or leave them out."
        severity: Severity = "error" if len(unknown) == len(history) else "warning"
        yield from study.flag(HISTORY, unknown.head(1), "region", problem, mend, severity)


def _check_dates(
    history: pd.DataFrame, options: OutbreakSettings, start: pd.Timestamp, end: pd.Timestamp
) -> Iterator[Issue]:
    days = history["date"].dt.normalize()
    mend = "Set `start` and `end` to the days that the record covers."
    if not (options.start and options.end):
        if end <= start:
            yield _flag_setting("the outbreaks' dates do not show how long the record is", mend)
        else:
            problem = (
                f"the record is taken to run from {start:%Y-%m-%d} to {end:%Y-%m-%d}; quiet time before the"
                " first outbreak or after the last would lower the rates"
            )
            yield _flag_setting(problem, mend, "warning")
    elif not days.between(start, end).any():
        yield _flag_setting("no outbreak lies between `start` and `end`", mend, "warning")

    for outside, side, day in ((days < start, "before `start`", start), (days > end, "after `end`", end)):
        if outside.any():
            problem = f"{outside.sum()} of {len(history)} outbreaks are {side} ({day:%Y-%m-%d}), so left out"
            yield _flag_setting(problem, "Move that date if they should count.", "warning")


def _flag_setting(problem: str, mend: str, severity: Severity = "error") -> Issue:
    return in_setting("derive.outbreaks", problem, mend, severity=severity)
