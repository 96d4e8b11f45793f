"""What can be found in the tables of a study whose settings or sources are at fault."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE, Settings, parse_options
from provender.core.study import Study
from provender.tasks.labels import unify_labels
from provender.tasks.refused_cells import without_echoes
from provender.tasks.validate import check_settings, sort_issues

# Without these, not even the files can be told apart and split into cells.
_NEEDED_FOR_CELLS = {"model", "reading", "sources", "source_folder", ""}
_OF_CALENDAR = {"start", "period", "period_days", "periods"}
# The words of a reader's finding that may be the fault of a setting.
_SIGNS_OF_SETTINGS = (STUDY_FILE, "units.", "Round it to whole", "Set start")


def settings_for_cells(values: Mapping[str, Any], bad: set[str]) -> Settings | None:
    """Settings that are good enough to find and read the tables, but not to plan with."""
    if bad & _NEEDED_FOR_CELLS:
        return None
    kept = {"name": "study"} | {name: value for name, value in values.items() if name not in bad}
    if bad & _OF_CALENDAR and "start" in values:
        kept = {name: value for name, value in kept.items() if name not in _OF_CALENDAR}
        kept |= {"start": "today", "period": "month"}  # under which every spelling of a date is read
    try:
        return parse_options(Settings, kept)
    except StudyError:
        return None


def regardless_of_settings(issues: Iterable[Issue]) -> list[Issue]:
    """The reader's errors that stand whatever the settings say."""
    errors = [issue for issue in issues if issue.severity == "error"]
    return [issue for issue in errors if not any(sign in issue.mend for sign in _SIGNS_OF_SETTINGS)]


def check_cells(study: Study, unsettled: Iterable[str] = ()) -> list[Issue]:
    """The study's issues, with unknown names and figures out of range.

    Nothing is said of the `unsettled` tables, nor of names that they or a source would have listed.
    """
    from provender.expectations.run import run_checks  # Great Expectations takes seconds to import
    from provender.expectations.suites import cell_checks

    edited = {*unsettled, *(edit.table for edit in study.settings.edits if not edit.scale)}
    fed = {target.table for source in study.settings.sources.values() for target in source.into}
    study = unify_labels(replace(study, unreadable=study.unreadable | fed | edited))
    checks = [check for check in cell_checks(study) if check.table not in edited]
    return sort_issues(
        [*study.issues, *check_settings(study), *without_echoes(run_checks(study, checks), study)]
    )
