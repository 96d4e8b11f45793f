"""Evaluate, stress and compare in memory, on the workers that the settings ask for."""

from dataclasses import replace
from pathlib import Path

from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.settings import Settings
from provender.core.settings.sweeps import Changes
from provender.core.study import Study
from provender.models.analysis.compare import Runs, compare, scenario_source
from provender.models.analysis.crew import Listener
from provender.models.analysis.evaluate import Extras, evaluate, require_stochastic
from provender.models.analysis.fresh_test import Tested, with_service
from provender.models.analysis.futures import Futures
from provender.models.analysis.results import Analysis
from provender.models.analysis.stress import stress
from provender.tasks.analyses.alternatives import design_candidates, planned
from provender.tasks.analyses.inputs import Trial
from provender.tasks.report.analyses import with_sections
from provender.tasks.report.analyses.evaluate import REPLAY_TITLE
from provender.tasks.runtime.workers import crew_for


def run_evaluation(
    study: Study, plan: Plan, trial: Trial, extras: Extras, listener: Listener | None
) -> Analysis:
    require_stochastic(study)
    futures = trial.futures(study)
    with crew_for(study.settings.solver, listener) as crew:
        analysis = with_sections("evaluate", study, evaluate(study, plan, futures, extras, crew))
    if futures.certain and not extras.replays:  # the study takes its outages as known
        return replace(analysis, sections=[each for each in analysis.sections if each.title != REPLAY_TITLE])
    if futures.basis not in ("fresh", "listed"):
        return analysis
    # It stands in on the report's first screen for a run that had no test of its own.
    tested = with_service(Tested(count=len(futures)), study, analysis["evaluation_scenarios"])
    first, *others = analysis.sections
    return replace(analysis, sections=[replace(first, test=tested.columns()), *others])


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
