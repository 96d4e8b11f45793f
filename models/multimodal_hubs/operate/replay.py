"""Operations without foresight of outages or demand. The pandemic is the study's premise, so it is known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import eq

import numpy as np

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common.outlooks import build_outlooks
from provender.models.common.replay import roll_horizon
from provender.models.multimodal_hubs.formulation.design_rules import FIRST_STAGE
from provender.models.multimodal_hubs.network import read_network
from provender.models.multimodal_hubs.operate.fixed_design import fitting_design, operate
from provender.models.multimodal_hubs.results import plan_of
from provender.models.multimodal_hubs.search.evaluation import (
    ScenarioPrograms,
    ScenarioResult,
    build_scenario_programs,
    finish,
    repair,
)
from provender.models.multimodal_hubs.search.incumbent import EvaluatedDesign, SearchState
from provender.models.solvers.control import Control
from provender.models.solvers.program import Label, Program


def replay(study: Study, tables: Tables, control: Control) -> Plan:
    expected = build_outlooks(study)
    if not expected.bring_news:
        return replace(operate(study, tables, control), method="replay")
    network = read_network(study)
    foreseen = read_network(expected.study)
    design = fitting_design(network, tables)
    foreseen = replace(foreseen, one_way=bool(network.options.min_ship_share))
    scenario_programs = dict(
        zip(foreseen.scenarios, build_scenario_programs(foreseen, design, {}), strict=True)
    )
    courses = [expected.seen[name] for name in network.scenarios]
    done = control.workers.map(
        _replay_scenario, courses, scenario_programs, network.fixed_cost(design), control
    )
    search = SearchState(network, study.settings.risk, control)
    cost = search.total(design, np.array([each.cost for each in done]))
    search.incumbent = EvaluatedDesign(design, dict(zip(network.scenarios, done, strict=True)), cost)
    return plan_of(study, network, search.solution(), "replay", control.gap)


def _replay_scenario(
    seen: Sequence[str],
    scenario_programs: Mapping[str, ScenarioPrograms],
    fixed_cost: float,
    control: Control,
) -> ScenarioResult:
    def replan(now: int, outlook: str, done: ScenarioResult) -> ScenarioResult | None:
        programs = scenario_programs[outlook]
        if now > 1:
            rest = _from_period(now, programs.exact, done)
            programs = ScenarioPrograms(rest, rest)
        found = repair(programs, control, fixed_cost, needed=True)
        return found and finish((programs, found), control, fixed_cost, None)

    periods = range(1, len(seen) + 1)
    done = roll_horizon(periods, lambda now: seen[now - 1], replan, ScenarioResult({}, 0.0, None), eq)
    assert done, "shortage leaves a plan in any period"
    return done


def _from_period(now: int, program: Program, done: ScenarioResult) -> Program:
    """The program with all that was done before `now` fixed, and no rule for it."""

    def is_past(label: Label) -> bool:
        name, index = label
        return (
            name not in (*FIRST_STAGE, "output") and (index[-1] if isinstance(index, tuple) else index) < now
        )

    past = np.array(list(map(is_past, program.columns)))
    program = program.fixed(past, program.vector(done.values)[past])
    return program.with_only(np.flatnonzero([not is_past(label) for label in program.rows]))
