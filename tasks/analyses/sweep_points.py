"""Solve a sweep's points side by side. Each is saved as it ends, so that a sweep cut short can resume."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from provender.core.errors import AuditError, Issue, NoPlanError, StudyError, suggest
from provender.core.home import Home
from provender.core.settings import Settings, in_setting, parse_options
from provender.core.settings.merging import merged
from provender.core.settings.sweeps import Changes, Sweep
from provender.core.study import Study
from provender.models.analysis.alternatives import Alternative, points
from provender.models.analysis.results import Analysis
from provender.models.analysis.scenario_sets import argument_error
from provender.models.analysis.sweep import Summary, summarise, sweep_tables
from provender.models.analysis.worker_pool import Listener
from provender.models.registry import get_model
from provender.tasks.analyses.alternatives import Candidate, check_alternative, read, solve_candidate
from provender.tasks.ingest import read_settings
from provender.tasks.readers import parse_yaml
from provender.tasks.report.analyses import with_sections
from provender.tasks.runs.previous_runs import design_source
from provender.tasks.runs.provenance import input_hash, versions
from provender.tasks.runtime.workers import open_worker_pool

UNNAMED = "custom"
MAX_POINTS = 10_000


@dataclass(frozen=True)
class SweepRequest:
    """A study's ready sweep by `name`, or the factors in `vary`."""

    folder: Path
    name: str | None
    vary: Mapping[str, Any]
    one_at_a_time: bool
    test_on: int | None
    variant: str | None
    overrides: Changes

    def settings(self) -> Settings:
        settings, issues = read_settings(self.folder, self.variant, self.overrides)
        if issues:
            raise StudyError(issues)
        return settings

    def sweep(self) -> Sweep:
        ready = self.settings().sweeps
        if bool(self.name) == bool(self.vary):
            listed = f" The study has: {', '.join(ready)}." if ready else ""
            raise StudyError(
                Issue("a sweep needs either a name or factors to vary", f"Give one of the two.{listed}")
            )
        if self.name and self.name not in ready:
            mend = suggest(self.name, ready) if ready else "It has none: give factors to vary."
            raise StudyError(in_setting("sweeps", "the study has no such sweep", mend, self.name))
        values: dict[str, Any] = ready[self.name].model_dump() if self.name else {"vary": dict(self.vary)}
        if self.one_at_a_time:
            values["mode"] = "one_at_a_time"
        if self.test_on is not None:
            values["test_on"] = self.test_on or None
        # What is asked for now wins over what the ready sweep fixes, but not over what it varies.
        return parse_options(Sweep, values | {"set": merged(values.get("set", {}), self.overrides)})

    def changes(self) -> list[Changes]:
        """What each point changes in the study."""
        return [each.changes for each in points(self.sweep(), get_model(self.settings().model), MAX_POINTS)]


def parse_factors(texts: Iterable[str]) -> dict[str, Any]:
    """KEY=A,B,C texts as factors with their levels."""
    factors = {}
    for text in texts:
        name, equals, levels = (part.strip() for part in text.partition("="))
        if not (equals and name) or name in factors:
            mend = "Name each once, as KEY=A,B,C: for example scale.demand.quantity=0.8,1,1.2."
            raise StudyError(Issue("this is not a new factor", mend, value=text))
        factors[name] = parse_yaml(f"[{levels}]", f"the factor {name}")
    return factors


def run_sweep(
    request: SweepRequest, home: Home, listener: Listener | None, save: bool
) -> tuple[Analysis, list[Path]]:
    """The analysis, and the files of its saved points, which can go once it is stored."""
    sweep = request.sweep()
    settings = request.settings()
    alternatives = points(sweep, get_model(settings.model), MAX_POINTS)
    studies = [read(request.folder, request.variant, {}, each, home) for each in alternatives]
    files = [
        _file(home, each, study, sweep.test_on) for each, study in zip(alternatives, studies, strict=True)
    ]
    done = {file: summary for file in files if save and (summary := _saved(file))}
    if listener and done:
        listener("resumed points", sum(file in done for file in files), len(files))

    # Every point is checked before any is solved, so that a mistake shows at once.
    waiting: dict[Path, Candidate] = {}
    for number, (file, each, study) in enumerate(zip(files, alternatives, studies, strict=True), start=1):
        if sweep.test_on and not study.settings.scenarios:
            raise argument_error(
                "test_on", sweep.test_on, "the study has no generator to draw from", "Leave it out."
            )
        if file not in done and file not in waiting:
            waiting[file] = each, check_alternative(each, study, home)
            if listener:
                listener("checking points", number, len(files))
    order = list(waiting)
    with open_worker_pool(studies[0].settings.solver, listener) as pool:
        for position, summary in pool.stream("points", _solve_point, list(waiting.values()), sweep.test_on):
            done[order[position]] = summary
            if save:
                _save(order[position], summary)
    tables = sweep_tables(request.name or UNNAMED, alternatives, [done[file] for file in files])
    return with_sections("sweep", studies[0], tables), files


def _solve_point(candidate: Candidate, test_on: int | None) -> Summary:
    """A point without a plan is a finding, and must not stop the others."""
    try:
        return summarise(*solve_candidate(candidate), test_on)
    except NoPlanError as error:
        return {"status": error.status, "note": str(error)}
    except StudyError as error:
        return {"status": "invalid", "note": str(error)}
    except AuditError as error:
        return {"status": "failed", "note": str(error)}


def _file(home: Home, alternative: Alternative, study: Study, test_on: int | None) -> Path:
    """Named by all that decides the point's result, so that changed data or code is never resumed from."""
    same_anywhere = study.with_settings({"solver.workers": None})
    key = json.dumps(
        [
            input_hash(same_anywhere, design_source(study, home)),
            list(map(str, study.issues)),
            alternative.blind,
            test_on,
            versions(),
        ]
    )
    return home.sweeps / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def _saved(file: Path) -> Summary | None:
    try:
        summary: Summary = json.loads(file.read_text("utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    return summary


def _save(file: Path, summary: Summary) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(summary, default=float), "utf-8")
    draft.replace(file)
