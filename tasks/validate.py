"""Gather every problem that can be seen before derivation, and stop if any is an error."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from provender.core.declarations import SOURCE_FILE
from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, in_setting, parse_options
from provender.core.study import Study
from provender.models.base import Model
from provender.models.registry import get_model
from provender.models.scenarios.build import check_scenario_settings
from provender.tasks.edits import without_dropped_lanes
from provender.tasks.probabilities import scale_probabilities
from provender.tasks.readers.names import column_named


def validate(study: Study, since: tuple[pd.DataFrame, pd.DataFrame, str] | None = None) -> Study:
    """`since` holds the input totals of this run and of the last good one, and that one's id."""
    from provender.expectations.jumps import jumps
    from provender.expectations.run import run_checks  # Great Expectations takes seconds to import
    from provender.expectations.suites import checks_for

    model = get_model(study.settings.model)
    study = scale_probabilities(study)
    issues = list(study.issues)
    try:
        parse_options(model.options, study.settings.options, "options")
    except StudyError as error:
        issues += error.issues
        study = study.with_settings({"options": None})  # the model is about to be asked for its tiers
    issues += _check_settings(study, model)
    edited = without_dropped_lanes(study)
    unread = _unread_cells(edited)
    issues += _not_echoes(run_checks(edited, checks_for(edited, model.tiers(edited), unread)), unread)
    if since and all(issue.severity != "error" for issue in issues):
        issues += jumps(study, *since)
    issues.sort(
        key=lambda issue: (issue.severity, issue.file != STUDY_FILE, issue.file or "", issue.row or 0)
    )
    raise_on_errors(issues)
    return replace(study, issues=tuple(issues))


def _unread_cells(study: Study) -> set[tuple[str | None, int | None, str]]:
    """The file, row and declared column of each cell that could not be read, and so is blank now.

    The reader lists only the first few of a column. Where there are more, the row is None.
    """
    errors = [issue for issue in study.issues if issue.severity == "error" and issue.column]
    cells = set()
    for name, table in study.declarations.items() if errors else ():
        files = set(study[name][SOURCE_FILE].dropna().unique())
        for issue in (issue for issue in errors if issue.file in files):
            named = column_named(issue.column or "", table)
            # A header such as `Week 1` may stand for any value.
            names = [named[0].name] if named else [each for each in table.names if each not in table.key]
            cells |= {(issue.file, issue.row, column) for column in names}
    return cells


def _not_echoes(found: list[Issue], unread: set[tuple[str | None, int | None, str]]) -> Iterator[Issue]:
    """That such a cell is blank is not a second fault."""
    for issue in found:
        if issue.value or not {(issue.file, row, issue.column) for row in (issue.row, None)} & unread:
            yield issue


def _check_settings(study: Study, model: Model) -> list[Issue]:
    settings = study.settings
    issues = list(check_scenario_settings(settings, model))
    method = settings.solver.method
    if method not in model.methods:
        problem = f"{model.name} has no such method"
        issues.append(in_setting("solver.method", problem, suggest(method, model.methods), method))
    if settings.risk.weight and not model.stochastic:
        problem = f"{model.name} has no scenarios, so there is no risk to weigh"
        issues.append(in_setting("risk.weight", problem, "Remove the setting."))
    return issues
