"""Evaluate, stress and compare in memory, on the workers that the settings ask for."""

from pathlib import Path

from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.settings import Settings
from provender.core.settings.sweeps import Changes
from provender.core.study import Study
from provender.models.analysis.compare import Runs, compare, scenario_source
from provender.models.analysis.crew import Listener
from provender.models.analysis.evaluate import Extras, evaluate, require_stochastic
from provender.models.analysis.futures import Futures
from provender.models.analysis.results import Analysis
from provender.models.analysis.stress import stress
from provender.tasks.analyses.alternatives import design_candidates, planned
from provender.tasks.analyses.inputs import Trial
from provender.tasks.report.analyses import with_sections
from provender.tasks.runtime.workers import crew_for


def run_evaluation(
    study: Study, plan: Plan, trial: Trial, extras: Extras, listener: Listener | None
) -> Analysis:
    require_stochastic(study)
    futures = trial.futures(study)
    with crew_for(study.settings.solver, listener) as crew:
        return with_sections("evaluate", study, evaluate(study, plan, futures, extras, crew))


def run_stress(
    study: Study, plan: Plan, start: int | None, recovery: int | None, listener: Listener | None
) -> Analysis:
    with crew_for(study.settings.solver, listener) as crew:
        return with_sections("stress", study, stress(study, plan, start, recovery, crew))


def run_comparison(runs: Runs, trial: Trial, listener: Listener | None) -> Analysis:
    source = scenario_source(runs)
    futures = _futures(source, trial)
    with crew_for(source.settings.solver, listener) as crew:
        return with_sections("compare", source, compare(runs, futures, crew))


def run_designs(
    folder: Path,
    overrides: Changes,
    designs: bool,
    today: bool,
    trial: Trial,
    home: Home,
    listener: Listener | None,
) -> tuple[Analysis, Settings]:
    """Solve a study for its risk designs, today's network or both, and compare them."""
    candidates = design_candidates(folder, overrides, designs, today, home)
    _, last = list(candidates.values())[-1]
    _futures(last, trial)  # a bad request should not wait for the solves
    with crew_for(last.settings.solver, listener) as crew:
        runs = dict(zip(candidates, crew.map("designs", planned, list(candidates.values())), strict=True))
        # A variant for today may differ in more than its sites, so the others' study supplies the scenarios.
        source = scenario_source(dict(reversed(list(runs.items()))))
        return with_sections("compare", last, compare(runs, _futures(source, trial), crew)), last.settings


def _futures(study: Study, trial: Trial) -> Futures:
    if trial != Trial():
        require_stochastic(study)
    return trial.futures(study)
