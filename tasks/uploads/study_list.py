"""What the planner's page tells of the studies."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from provender.core.errors import StudyError
from provender.core.home import Home
from provender.core.settings import Settings
from provender.core.vocabulary import HISTORY
from provender.models.registry import MODEL_NAMES, get_model
from provender.tasks.examples import examples, studies_in
from provender.tasks.ingest import read_settings
from provender.tasks.permissions import is_uploaded
from provender.tasks.readers.folder import may_hold_rows
from provender.tasks.runs.overrides import run_name, what_if
from provender.tasks.uploads.folders import Library
from provender.warehouse.connection import open_warehouse
from provender.warehouse.runs import Record, mark_dead_runs, select_runs
from provender.warehouse.schema import GOOD, IS_GOOD

MAX_RUNS = 20
FIRST_EXAMPLE = "starter"


@dataclass(frozen=True)
class Entry:
    """`settings` is None where they cannot be read, and `fault` then says why."""

    name: str
    uploaded: bool
    settings: Settings | None
    fault: str = ""

    @classmethod
    def of(cls, folder: Path) -> "Entry":
        try:
            settings = read_settings(folder)[0]
            get_model(settings.model)
        except StudyError as error:
            return cls(folder.name, is_uploaded(folder), None, str(error))
        return cls(folder.name, is_uploaded(folder), settings)

    @property
    def in_results(self) -> list[str]:
        """A run that fails before its settings are read is listed under the folder's name."""
        return [self.name, self.settings.name if self.settings else self.name]


def overview(library: Library) -> dict[str, Any]:
    studies = [Entry.of(folder) for folder in studies_in(library.folder).values()]
    of_study = "study IN (?, ?) AND variant = 'base' AND "
    asked = [(of_study + which, each.in_results, 1) for each in studies for which in ("TRUE", IS_GOOD)]
    recent, *found = _runs(library.home, [("TRUE", [], MAX_RUNS), *asked])
    bundled = sorted(map(Entry.of, examples().values()), key=lambda each: each.name != FIRST_EXAMPLE)
    return {
        "studies": list(zip(studies, found[::2], found[1::2], strict=True)),
        "runs": recent,
        # One with sources needs files that a browser cannot bring.
        "examples": [each for each in bundled if each.settings and not each.settings.sources],
        "models": MODEL_NAMES,
    }


def details(library: Library, folder: Path) -> dict[str, Any]:
    study = Entry.of(folder)
    return {
        "study": study,
        "own": folder.parent == library.folder,
        "runs": _runs(library.home, [("study IN (?, ?)", study.in_results, MAX_RUNS)])[0],
        "stochastic": bool(study.settings and get_model(study.settings.model).stochastic),
        "can_backtest": bool(study.settings and _can_backtest(folder, study.settings)),
        "versions": [
            (
                name,
                datetime.strptime(name[7:22], "%Y%m%d-%H%M%S"),
                sorted(file.name for file in path.iterdir()),
            )
            for name, path in library.versions(study.name).items()
        ],
    }


def _can_backtest(folder: Path, settings: Settings) -> bool:
    """It needs dates and a sales history, which a source or a variant's own sources may bring."""
    if not settings.start or HISTORY.name not in (table.name for table in get_model(settings.model).tables):
        return False
    return (
        any(target.table == HISTORY.name for source in settings.sources.values() for target in source.into)
        or any(name.startswith("sources") for changes in settings.variants.values() for name in changes)
        or may_hold_rows(folder, HISTORY, settings.reading)
    )


def _runs(home: Home, queries: Sequence[tuple[str, list[str], int]]) -> list[list[Record]]:
    with open_warehouse(home) as connection:
        mark_dead_runs(connection, home)
        found = [
            select_runs(connection, f"finished_at IS NOT NULL AND {where}", values, most)
            for where, values, most in queries
        ]
    for run in (run for runs in found for run in runs):
        run["name"] = run_name(run["variant"], what_if(run))
        run["good"] = run["status"] in GOOD
        run["can_evaluate"] = run["model"] in MODEL_NAMES and get_model(run["model"]).stochastic
    return found
