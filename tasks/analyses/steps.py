"""The steps of a stored analysis. Each stores its tables, and returns what the flow has to show."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.settings import Settings
from provender.core.settings.merging import leaves
from provender.core.settings.sweeps import Changes
from provender.models.analysis.backtest import choose_policies
from provender.models.analysis.evaluate import EvaluationOptions
from provender.models.analysis.results import TABLES_OF, Analysis
from provender.models.analysis.worker_pool import Listener
from provender.tasks.analyses import in_memory
from provender.tasks.analyses.inputs import ScenarioRequest, apply_overrides
from provender.tasks.analyses.run_names import name_runs
from provender.tasks.analyses.sweep_points import SweepRequest, run_sweep
from provender.tasks.prepare import prepare
from provender.tasks.runs.overrides import in_words, overrides_json
from provender.tasks.runs.stored import Run, find_run, finish_analysis, load_run, new_id, store_analysis

__all__ = ["EvaluationOptions", "Listener", "StoredAnalysis"]

HEADINGS = {"compare": "Designs compared", "sweep": "Sensitivity study", "backtest": "Backtest"}


@dataclass(frozen=True, eq=False)
class StoredAnalysis:
    """A finished analysis. One that belongs to no run has its own id as the run's."""

    analysis_id: str
    run: Run
    settings: Settings
    analysis: Analysis
    overrides: str | None = None  # as in `runs`

    @property
    def has_run(self) -> bool:
        return self.run.run_id != self.analysis_id

    @property
    def has_own_page(self) -> bool:
        """A run's report is written again and again, but a link to a comparison must keep showing it."""
        return not self.has_run or self.analysis.kind == "compare"

    @property
    def report(self) -> Path:
        return Run(self.run.home, self.analysis_id).report if self.has_own_page else self.run.report

    def summary(self) -> dict[str, Any]:
        """What `--json` prints: the ids, the findings in words, and the rows of the main table."""
        kind = self.analysis.kind
        main = TABLES_OF[kind][0].name
        return {
            "analysis_id": self.analysis_id,
            "run_id": self.run.run_id,
            "kind": kind,
            "study": self.settings.name,
            "findings": [each.text for each in self.analysis.sections if each.text and not each.captioned],
            main: _list_records(self.analysis[main]),
            "report": str(self.report),
        }


def _list_records(rows: pd.DataFrame) -> Any:
    days = {name: rows[name].dt.strftime("%Y-%m-%d") for name in rows.select_dtypes("datetime")}
    return json.loads(rows.assign(**days).to_json(orient="records", double_precision=15))


def evaluate_step(
    home: Home,
    name: str,
    request: ScenarioRequest,
    extras: EvaluationOptions,
    overrides: Changes,
    listener: Listener,
) -> StoredAnalysis:
    run = find_run(home, name)
    study, plan, _ = load_run(run)
    analysis = in_memory.run_evaluation(
        apply_overrides(study, overrides, request), plan, request, extras, listener
    )
    return _store(home, run, study.settings, analysis, asdict(request) | asdict(extras) | {"set": overrides})


def stress_step(
    home: Home, name: str, start: int | None, recovery: int | None, overrides: Changes, listener: Listener
) -> StoredAnalysis:
    run = find_run(home, name)
    study, plan, _ = load_run(run)
    analysis = in_memory.run_stress(apply_overrides(study, overrides), plan, start, recovery, listener)
    return _store(
        home, run, study.settings, analysis, {"start": start, "recovery": recovery, "set": overrides}
    )


def compare_step(
    home: Home, names: Sequence[str], request: ScenarioRequest, overrides: Changes, listener: Listener
) -> StoredAnalysis:
    """The comparison belongs to the last run, whose report then says what it gains over the first."""
    found = [find_run(home, name) for name in names]
    if len(found) < 2 or len(set(found)) < len(found):
        mend = "Name each once; or name one study, with --today or --designs."
        raise StudyError(Issue("a comparison needs at least two different runs", mend))
    loaded = [load_run(run) for run in found]
    labels = name_runs([record for _, _, record in loaded])
    runs = {
        label: (apply_overrides(study, overrides, request), plan)
        for label, (study, plan, _) in zip(labels, loaded, strict=True)
    }
    analysis = in_memory.run_comparison(runs, request, listener)
    ids = dict(zip(labels, (run.run_id for run in found), strict=True))
    return _store(
        home, found[-1], loaded[-1][0].settings, analysis, asdict(request) | {"runs": ids, "set": overrides}
    )


def designs_step(
    home: Home,
    folder: Path,
    designs: bool,
    today: bool,
    request: ScenarioRequest,
    overrides: Changes,
    listener: Listener,
) -> StoredAnalysis:
    analysis, settings = in_memory.run_designs(folder, overrides, designs, today, request, home, listener)
    asked = {"study": settings.name, "designs": designs, "today": today, "set": overrides}
    return _store(home, None, settings, analysis, asked | asdict(request))


def sweep_step(home: Home, request: SweepRequest, listener: Listener) -> StoredAnalysis:
    settings = request.settings()
    sweep = request.sweep()
    analysis, saved = run_sweep(request, home, listener, save=True)
    asked = {"study": settings.name, "variant": request.variant, **sweep.model_dump()}
    stored = _store(home, None, settings, analysis, asked)
    for file in saved:
        file.unlink(missing_ok=True)
    return stored


def backtest_step(
    home: Home,
    folder: Path,
    variant: str,
    overrides: Changes,
    periods: int | None,
    policies: Sequence[str],
    listener: Listener,
) -> StoredAnalysis:
    chosen = choose_policies(policies)  # a misspelt one should not wait for the study to be read
    study = prepare(folder, variant, overrides, home)
    analysis = in_memory.run_backtest(study, periods, chosen, listener)
    asked = {
        "study": study.settings.name,
        "variant": variant,
        "periods": int(analysis["backtests"]["period"].max()),
        "policies": chosen,
        "set": overrides,
    }
    return _store(home, None, study.settings, analysis, asked)


def _store(
    home: Home, run: Run | None, settings: Settings, analysis: Analysis, asked: Mapping[str, Any]
) -> StoredAnalysis:
    analysis_id = new_id()
    if run and asked.get("set"):  # its findings join the run's report, so they must say what they assume
        first, *others = analysis.sections
        note = f" That is with {in_words(dict(leaves(asked['set'])))}."
        first = replace(first, text=first.text + note, headline=first.headline and first.headline + note)
        if any(name.startswith("scenarios.") for name, _ in leaves(asked["set"])):
            first = replace(first, test=None)  # it tests another world than the run's
        analysis = replace(analysis, sections=[first, *others])
    run = run or Run(home, analysis_id)
    store_analysis(home, analysis_id, run.run_id, analysis.tables)
    plain = json.loads(json.dumps(asked, default=str))
    finish_analysis(home, analysis_id, run.run_id, analysis.kind, plain, analysis.sections)
    return StoredAnalysis(
        analysis_id, run, settings, analysis, overrides_json(settings, asked.get("set") or {})
    )


def write_own_page(stored: StoredAnalysis) -> None:
    """The page of a comparison, or of an analysis that belongs to no run."""
    from provender.tasks.report import write_page

    write_page(
        stored.settings,
        HEADINGS[stored.analysis.kind],
        stored.analysis.sections,
        stored.report,
        stored.overrides,
    )
