"""What an analysis is asked besides its run: the scenarios to test on, and changes to settings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from provender.core.dated import with_dates
from provender.core.errors import Issue, StudyError, raise_on_errors
from provender.core.settings.merging import leaves
from provender.core.study import Study
from provender.models.analysis.scenario_sets import ScenarioSet, choose_scenarios
from provender.models.registry import get_model
from provender.models.scenarios.build import list_scenario_tables
from provender.models.scenarios.generator import ScenarioTables
from provender.tasks.dates import in_periods
from provender.tasks.labels import unify_labels
from provender.tasks.readers import read_tables
from provender.tasks.readers.catalogue import PRODUCTS, Catalogue, has_product_units
from provender.tasks.validate import validate

SOLVER_SETTINGS = ("solver.gap", "solver.time_limit", "solver.workers")
# These chose the plan's own scenarios, and have no say in fresh ones.
PLAN_SCENARIO_SETTINGS = ("scenarios.count", "scenarios.reduce_to", "scenarios.reduction")


@dataclass(frozen=True)
class ScenarioRequest:
    """How many scenarios to draw and from which seed, or else a folder of scenario tables."""

    count: int | None = None
    seed: int | None = None
    folder: Path | None = None

    def scenario_set(self, study: Study) -> ScenarioSet:
        given = None if self.folder is None else read_scenarios(self.folder, study)
        return choose_scenarios(study, self.count, self.seed, given)


def read_scenarios(folder: Path, study: Study) -> ScenarioTables:
    """The folder's scenario tables, checked as if they were the study's own."""
    if not folder.is_dir():
        raise StudyError(
            Issue("no such folder", "Name a folder that holds scenarios.csv.", value=str(folder))
        )
    declarations = {name: study.declarations[name] for name in list_scenario_tables(study)}
    written = with_dates(declarations.values()) if study.settings.start else declarations
    catalogue = _recall_catalogue(study)
    reading = read_tables(folder, written, study.settings.reading, (), study.settings, lambda *_: catalogue)
    if reading.clean["scenarios"].empty:
        mend = "Add scenarios.csv, with the columns scenario and probability."
        raise StudyError([*reading.issues, Issue("this folder lists no scenario", mend, str(folder))])
    given = {name: columns for name, columns in study.given.items() if name not in declarations}
    tables = {**study.tables, **reading.clean}
    tested = replace(study, tables=tables, given={**given, **reading.given}, issues=tuple(reading.issues))
    tested = unify_labels(replace(tested, declarations={**study.declarations, **written}))
    tested = validate(in_periods(tested, study.declarations) if study.settings.start else tested)
    model = get_model(study.settings.model)
    tested = model.spell_out(tested)
    raise_on_errors(tested.issues)
    raise_on_errors(model.check(tested))
    return {name: tested[name] for name in declarations}


def _recall_catalogue(study: Study) -> Catalogue:
    if not has_product_units(study.declarations):
        return Catalogue()
    products = study[PRODUCTS]
    if study.given and "weight" not in study.given.get(PRODUCTS, ()):
        products = products.drop(columns="weight")  # its default converts nothing
    return Catalogue.of({**study.tables, PRODUCTS: products})


def apply_overrides(
    study: Study, overrides: Mapping[str, Any], request: ScenarioRequest | None = None
) -> Study:
    """A solved study with other solver limits or, with a request, other settings for its generator."""
    draws = request is not None and request.folder is None and bool(study.settings.scenarios)
    level = request is not None and not study.settings.risk.weight
    allowed = [*SOLVER_SETTINGS, *(["risk.level"] if level else [])]
    choices = ", ".join(allowed) + (", and what the generator draws (its number is `count`)" if draws else "")
    raise_on_errors(
        Issue("this analysis cannot change that setting", f"It takes {choices}.", column=name)
        for name, _ in leaves(overrides)
        if name not in allowed
        and not (draws and name.startswith("scenarios.") and name not in PLAN_SCENARIO_SETTINGS)
    )
    return study.with_settings(overrides) if overrides else study
