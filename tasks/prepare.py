"""Everything before the solve, in one call and in memory."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from provender.core.home import Home
from provender.core.limits import check_model_size
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.scenarios.build import with_scenarios
from provender.tasks.derive import derive
from provender.tasks.examples import find_study


def make_scenarios(study: Study) -> Study:
    study = with_scenarios(study, get_model(study.settings.model))
    flows = len(study["lanes"]) * study.settings.periods * len(study["scenarios"])
    mend = "Use fewer of them: see derive.nearest, derive.zones and scenarios.reduce_to."
    check_model_size(flows, "lanes x periods x scenarios", mend)
    return study


def complete(study: Study) -> Study:
    """A valid study, derived and with its scenarios."""
    return make_scenarios(derive(study))


def check(study: str | Path, variant: str | None, settings: Mapping[str, Any] | None, home: Home) -> Study:
    """Ingest, validate and derive."""
    from provender.tasks.ingest import ingest
    from provender.tasks.validate import validate

    return derive(validate(ingest(find_study(study), variant, settings, home.sources)[0]))


def prepare(study: str | Path, variant: str | None, settings: Mapping[str, Any] | None, home: Home) -> Study:
    return make_scenarios(check(study, variant, settings, home))
