"""What a design costs, with integer vehicles and every rule, one scenario at a time.

`repair` is a relax-and-fix heuristic. `finish` hands its solution to HiGHS as a start, for a proof.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from provender.models.multimodal_hubs.formulation.design_rules import FIRST_STAGE
from provender.models.multimodal_hubs.formulation.rules import Detail, HubProblem
from provender.models.multimodal_hubs.network import Design, Network
from provender.models.solvers.control import Control
from provender.models.solvers.highs import FEW_HEURISTICS, Outcome, solve_program
from provender.models.solvers.program import Program, Values, Vector
from provender.models.solvers.two_stage.problem import compile_recourse

# On programs this small, these devices of HiGHS take longer than the search that they save.
LEAN = FEW_HEURISTICS | {"mip_detect_symmetry": False}
LARGE = 5_000  # columns from which those devices pay
BRIEF = LEAN | {"mip_max_nodes": 200}
STEP_GAP = 0.05  # the part of the gap that each step of the repair may use up
FINISHING_SECONDS = 600  # for the linear programs without which there is no plan at all
INTEGRALITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ScenarioResult:
    """One scenario's operations under a design, and a bound on any operations under that design."""

    values: Values
    cost: float
    bound: float | None


@dataclass(frozen=True)
class ScenarioPrograms:
    pooled: Program
    exact: Program
    start: Values | None = None


def build_scenario_programs(
    network: Network, design: Design, starts: Mapping[str, Values]
) -> list[ScenarioPrograms]:
    """Each scenario's programs, which hold only the design's lanes and are built once for each family."""
    chosen = network.narrowed(design.hubs, design.links, design.sizes)
    scenario_programs = {}
    for family in network.families():
        exact = _with_design_fixed(chosen, family, Detail.EXACT)
        pooled = _with_design_fixed(chosen, family, Detail.VEHICLES) if network.direct else exact
        for name in family:
            conditions = network.scenarios[name]
            output = list(conditions.output.values())
            offset = conditions.committed_cost
            first, second = (
                replace(p.fixed(p.mask("output"), output), offset=offset) for p in (pooled, exact)
            )
            scenario_programs[name] = ScenarioPrograms(first, second, starts.get(name))
    return [scenario_programs[name] for name in network.scenarios]


def _with_design_fixed(chosen: Network, family: list[str], detail: Detail) -> Program:
    program = compile_recourse(HubProblem(chosen, {"": chosen.envelope(family)}, {"": 1.0}, detail), "")
    return program.fixed(program.mask(*FIRST_STAGE), 1.0).relaxed(*FIRST_STAGE)


def repair(
    programs: ScenarioPrograms, control: Control, fixed_cost: float, needed: bool
) -> ScenarioResult | None:
    """Good operations, fast: settle trains and ships, then who delivers directly, then the trucks.

    Once time is up, it gives None, or rounds every vehicle down if a plan is `needed`.
    """
    control = replace(control.within(gap=STEP_GAP * control.gap), constant=programs.exact.offset - fixed_cost)
    if control.expired() and (programs.start is not None or not needed):
        return (
            None
            if programs.start is None
            else _solve_flows(programs.exact, programs.exact.vector(programs.start), control, None)
        )
    pooled = programs.pooled.relaxed("trucks")
    exact = programs.exact
    rough, vector = _find_integer_solution(pooled, control)
    if control.expired() and not needed:
        return None
    if pooled.columns is not exact.columns:
        vector = _trace_to_farms(exact, pooled.values(vector), rough.cost, control)
    near = _restrict_to_rounding(exact, vector)
    found = _solve_flows(exact, _find_integer_solution(near, control)[1], control, rough.bound)
    if programs.start is not None:
        return min(
            found,
            _solve_flows(exact, exact.vector(programs.start), control, rough.bound),
            key=lambda p: p.cost,
        )
    return found


def finish(
    item: tuple[ScenarioPrograms, ScenarioResult],
    control: Control,
    fixed_cost: float,
    options: Mapping[str, Any] | None,
) -> ScenarioResult:
    """Search on from a repaired plan, with nothing relaxed or fixed, until it is proven within the gap."""
    programs, known = item
    control = replace(control.within(), constant=programs.exact.offset - fixed_cost)
    if control.closed(known.cost, known.bound):
        return known
    outcome = solve_program(
        programs.exact,
        control,
        programs.exact.vector(known.values),
        options,
        enough=lambda cost, _: control.closed(cost, known.bound),
    )
    bound = max((each for each in (known.bound, outcome.bound) if each is not None), default=None)
    if outcome.solution is None or outcome.cost is None or outcome.cost >= known.cost:
        return replace(known, bound=bound)
    return _solve_flows(programs.exact, outcome.solution, control, bound)


def _trace_to_farms(exact: Program, pooled: Values, pooled_cost: float | None, control: Control) -> Vector:
    """Keep the pooled plan's trains and ships, and give each delivery its farm."""
    guess = exact.vector(pooled | {"goes_direct": dict.fromkeys(pooled.get("direct", ()), 1.0)})
    departures = exact.mask("departures", "sends")
    choices = exact.mask("goes_direct")
    program = exact.fixed(departures, guess[departures]).relaxed("trucks", "departures", "sends")
    cost, vector = _solve_relaxed(program.fixed(choices, guess[choices]), control)
    if not control.closed(cost, pooled_cost):
        # Some farm would have to serve a customer both ways.
        outcome = solve_program(
            program, control, vector, BRIEF, enough=lambda found, _: control.closed(found, pooled_cost)
        )
        return vector if outcome.solution is None else outcome.solution
    return vector


def _restrict_to_rounding(program: Program, vector: Vector) -> Program:
    """Each integer may only be rounded up or down from its value here."""
    lower = np.where(program.integer, np.floor(vector + INTEGRALITY_TOLERANCE), program.lower)
    upper = np.where(program.integer, np.ceil(vector - INTEGRALITY_TOLERANCE), program.upper)
    return replace(program, lower=lower, upper=upper)


def _find_integer_solution(program: Program, control: Control) -> tuple[Outcome, Vector]:
    """A short search for integers. If it finds none, round down: the rest is shortage."""
    outcome = solve_program(program, control, options=BRIEF)
    if outcome.solution is not None:
        return outcome, outcome.solution
    bound, relaxed = _solve_relaxed(program, control)
    cost, vector = _solve_relaxed(
        program.fixed(program.integer, np.floor(relaxed + INTEGRALITY_TOLERANCE)[program.integer]), control
    )
    return Outcome("feasible", cost, bound), vector


def _solve_flows(program: Program, vector: Vector, control: Control, bound: float | None) -> ScenarioResult:
    """The best flows for exactly these vehicles, free of the slack that a solver allows integers."""
    cost, settled = _solve_relaxed(program.fixed(program.integer, np.round(vector[program.integer])), control)
    return ScenarioResult(program.values(settled), cost, None if bound is None else min(bound, cost))


def _solve_relaxed(program: Program, control: Control) -> tuple[float, Vector]:
    outcome = solve_program(program.relaxed(), control.finishing(FINISHING_SECONDS))
    if outcome.cost is None or outcome.solution is None:
        raise RuntimeError(
            f"HiGHS ended with {outcome.status} on operations that shortage always makes feasible"
        )
    return outcome.cost, outcome.solution
