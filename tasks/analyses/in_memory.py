"""Evaluate, stress, compare and backtest in memory, on the workers that the settings ask for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.settings import Settings
from provender.core.settings.sweeps import Changes
from provender.core.study import Study
from provender.models.analysis.backtest import backtest
from provender.models.analysis.compare import Runs, compare, scenario_source
from provender.models.analysis.evaluate import EvaluationOptions, evaluate, require_stochastic
from provender.models.analysis.out_of_sample import OutOfSampleResult, with_service
from provender.models.analysis.results import Analysis
from provender.models.analysis.scenario_sets import ScenarioSet
from provender.models.analysis.stress import stress
from provender.models.analysis.worker_pool import Listener
from provender.tasks.analyses.alternatives import design_candidates, solve_candidate
from provender.tasks.analyses.inputs import ScenarioRequest
from provender.tasks.edits import find_demand_factors
from provender.tasks.report.analyses import with_sections
from provender.tasks.report.analyses.backtest import describe_doubts
from provender.tasks.report.analyses.evaluate import REPLAY_TITLE
from provender.tasks.runtime.workers import open_worker_pool


def run_evaluation(
    study: Study, plan: Plan, request: ScenarioRequest, extras: EvaluationOptions, listener: Listener | None
) -> Analysis:
    require_stochastic(study)
    scenario_set = request.scenario_set(study)
    with open_worker_pool(study.settings.solver, listener) as pool:
        analysis = with_sections("evaluate", study, evaluate(study, plan, scenario_set, extras, pool))
    if scenario_set.certain and not extras.replays:  # the study takes its outages as known
        return replace(analysis, sections=[each for each in analysis.sections if each.title != REPLAY_TITLE])
    if scenario_set.basis not in ("fresh", "listed"):
        return analysis
    # It stands in on the report's first screen for a run that had no test of its own.
    tested = with_service(OutOfSampleResult(count=len(scenario_set)), study, analysis["evaluation_scenarios"])
    first, *others = analysis.sections
    return replace(analysis, sections=[replace(first, test=tested.columns()), *others])


def run_stress(
    study: Study, plan: Plan, start: int | None, recovery: int | None, listener: Listener | None
) -> Analysis:
    with open_worker_pool(study.settings.solver, listener) as pool:
        return with_sections("stress", study, stress(study, plan, start, recovery, pool))


def run_backtest(
    study: Study, periods: int | None, policies: Sequence[str] | None, listener: Listener | None
) -> Analysis:
    tables, issues = backtest(study, periods, policies, partial(find_demand_factors, study), listener)
    analysis = with_sections("backtest", study, tables)
    first, *others = analysis.sections
    return replace(analysis, sections=[first, *describe_doubts(issues), *others], issues=issues)


def run_comparison(runs: Runs, request: ScenarioRequest, listener: Listener | None) -> Analysis:
    source = scenario_source(runs)
    scenario_set = _scenario_set(source, request)
    with open_worker_pool(source.settings.solver, listener) as pool:
        return with_sections("compare", source, compare(runs, scenario_set, pool))


def run_designs(
    folder: Path,
    overrides: Changes,
    designs: bool,
    today: bool,
    request: ScenarioRequest,
    home: Home,
    listener: Listener | None,
) -> tuple[Analysis, Settings]:
    """Solve a study for its risk designs, today's network or both, and compare them."""
    candidates = design_candidates(folder, overrides, designs, today, home)
    _, last = list(candidates.values())[-1]
    _scenario_set(last, request)  # a bad request should not wait for the solves
    with open_worker_pool(last.settings.solver, listener) as pool:
        runs = dict(
            zip(candidates, pool.map("designs", solve_candidate, list(candidates.values())), strict=True)
        )
        # A variant for today may differ in more than its sites, so the others' study supplies the scenarios.
        source = scenario_source(dict(reversed(list(runs.items()))))
        return with_sections(
            "compare", last, compare(runs, _scenario_set(source, request), pool)
        ), last.settings


def _scenario_set(study: Study, request: ScenarioRequest) -> ScenarioSet:
    if request != ScenarioRequest():
        require_stochastic(study)
    return request.scenario_set(study)
