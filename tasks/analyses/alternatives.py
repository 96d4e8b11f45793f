"""Check, solve and audit a study under other settings."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from provender.core.errors import NoPlanError, StudyError, raise_on_errors
from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.settings.merging import merged
from provender.core.settings.sweeps import DESIGN, Changes
from provender.core.study import Study
from provender.models.analysis.alternatives import (
    Alternative,
    risk_designs,
    today_and_optimised,
    unpriced_strategies,
)
from provender.models.analysis.scenario_sets import strip_records
from provender.models.analysis.worker_pool import fresh_control
from provender.models.registry import get_model
from provender.models.scenarios.build import list_scenario_tables
from provender.tasks.audit import audit
from provender.tasks.derive import derive
from provender.tasks.ingest import ingest
from provender.tasks.prepare import make_scenarios
from provender.tasks.runs.previous_runs import design_source
from provender.tasks.validate import validate

TODAY = "today"

Candidate = tuple[Alternative, Study]


@contextmanager
def name_in_errors(alternative: Alternative) -> Iterator[None]:
    """Say in an error which of the many studies it is about."""
    try:
        yield
    except StudyError as error:
        errors = [issue for issue in error.issues if issue.severity == "error"]
        raise StudyError(
            replace(issue, problem=f"{issue.problem.rstrip('.')} (at {alternative})") for issue in errors
        ) from None
    except NoPlanError as error:
        raise NoPlanError(error.status, f"At {alternative}: {error}") from None


def read(
    folder: Path, variant: str | None, overrides: Changes, alternative: Alternative, home: Home
) -> Study:
    """The study with the overrides and then the alternative's changes, not yet checked."""
    with name_in_errors(alternative):
        return ingest(folder, variant, merged(overrides, alternative.changes), home.sources)[0]


def check_alternative(alternative: Alternative, study: Study, home: Home) -> Study:
    with name_in_errors(alternative):
        study = derive(validate(study), design_source(study, home))
        raise_on_errors(unpriced_strategies(study, [alternative.levels.get(DESIGN, "")]))
        return strip_records(study)


def solve_candidate(candidate: Candidate) -> tuple[Study, Plan]:
    """The study with its scenarios, outages included, and the audited plan."""
    alternative, study = candidate
    with name_in_errors(alternative):
        study = strip_records(make_scenarios(study))
        losses = [name for name in list_scenario_tables(study) if "loss" in study[name]]
        seen = study.with_tables(**{name: study[name].head(0) for name in losses if alternative.blind})
        control = fresh_control(seen)
        plan = get_model(study.settings.model).solve(seen, control)
    plan = replace(plan, solve_seconds=time.monotonic() - control.started)
    audit(seen, plan)
    return study, plan


def design_candidates(
    folder: Path, overrides: Changes, designs: bool, today: bool, home: Home
) -> dict[str, Candidate]:
    """Today's network first, if it is asked for; then the risk designs, or else the optimised network."""
    base = ingest(folder, None, overrides, home.sources)[0]
    alternatives: dict[str, Alternative] = {}
    if today and TODAY in base.settings.variants:
        alternatives = {name: Alternative({DESIGN: name}) for name in (TODAY, "optimised")}
    elif today:
        alternatives = today_and_optimised(validate(base))
    if designs:
        released = alternatives.pop("optimised", Alternative({})).changes
        for name, design in risk_designs(get_model(base.settings.model)).items():
            alternatives[name] = replace(design, changes=merged(released, design.changes))
    variants = {TODAY: TODAY} if TODAY in base.settings.variants else {}
    return {
        name: (each, check_alternative(each, read(folder, variants.get(name), overrides, each, home), home))
        for name, each in alternatives.items()
    }
