"""Everything before the solve, in one call and in memory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from provender.core.errors import StudyError
from provender.core.home import Home
from provender.core.limits import MAX_DRAWN_CELLS, check_limit, check_model_size
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.scenarios.build import add_scenarios, find_generator
from provender.tasks.derive import derive
from provender.tasks.examples import find_study


def check_size(study: Study) -> None:
    """Refuse a derived study that is too large, before its scenarios are drawn."""
    drawn = kept = max(len(study["scenarios"]), 1)
    if study.settings.scenarios and study["scenarios"].empty:
        options = find_generator(study.settings, get_model(study.settings.model))[1]
        drawn = options.count
        kept = min(options.count, options.reduce_to or options.count)
        if kept < drawn:
            check_limit(drawn * kept, MAX_DRAWN_CELLS, "scenarios drawn x kept", "Draw or keep fewer.")
    periods = study.settings.periods
    mend = "Use fewer periods, or a lower scenarios.count."
    check_limit(len(study["sites"]) * periods * drawn, MAX_DRAWN_CELLS, "sites x periods x scenarios", mend)
    mend = "Use fewer of them: see derive.nearest, derive.zones and scenarios.reduce_to."
    check_model_size(len(study["lanes"]) * periods * kept, "lanes x periods x scenarios", mend)


def make_scenarios(study: Study) -> Study:
    check_size(study)
    study = add_scenarios(study, get_model(study.settings.model))
    check_size(study)  # a generator that lists every scenario may give more than its count
    return study


def complete(study: Study) -> Study:
    """A valid study, derived and with its scenarios."""
    return make_scenarios(derive(study))


def check(study: str | Path, variant: str | None, settings: Mapping[str, Any] | None, home: Home) -> Study:
    """Ingest, validate and derive."""
    from provender.tasks.cell_quotes import quote_cells
    from provender.tasks.ingest import ingest
    from provender.tasks.readers.settings_sheet import locate
    from provender.tasks.runs.previous_runs import design_source
    from provender.tasks.validate import validate

    folder = find_study(study)
    try:
        read, raw = ingest(folder, variant, settings, home.sources)
        quote = partial(quote_cells, settings=read.settings, raw=raw)
        try:
            valid = validate(read)
            derived = derive(valid, design_source(valid, home))
        except StudyError as error:
            error.issues[:] = quote(error.issues)
            raise
    except StudyError as error:
        locate(error, folder, variant)
        raise
    derived = replace(derived, issues=tuple(quote(derived.issues)))
    check_size(derived)
    return derived


def prepare(study: str | Path, variant: str | None, settings: Mapping[str, Any] | None, home: Home) -> Study:
    return make_scenarios(check(study, variant, settings, home))
