"""The methods that leave the search to HiGHS: on the extensive form, or on its mean scenario."""

import numpy as np

from provender.models.multimodal_hubs.network import Design
from provender.models.multimodal_hubs.search.bounds import mean_scenario
from provender.models.multimodal_hubs.search.evaluation import LARGE, LEAN
from provender.models.multimodal_hubs.search.gap_closing import GapCloser, solve_extensive_form
from provender.models.multimodal_hubs.search.incumbent import SearchState
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Program, Vector

TIME_FOR_A_DESIGN = 0.8  # the rest of the time limit is kept for evaluating it
MEAN_GAP_DIVISOR = 4  # the mean scenario is solved to a gap this many times narrower


def solve_extensive(search: SearchState) -> None:
    search.prove("branch and bound", solve_extensive_form(search))


def solve_relaxation(search: SearchState) -> None:
    """Evaluate the mean scenario's best design. While a gap remains, examine its sizes and rule them out."""
    program = mean_scenario(search.network, search.weights())
    closer = GapCloser(search)
    others, point = _solve_mean(search, program, np.inf)
    if search.risk.weight and not search.done():
        # Only an evaluated plan shows which scenarios are the worst.
        program = mean_scenario(search.network, search.weights())
        others, point = _solve_mean(search, program, np.inf)
    while point is not None and not (search.done() or search.settles(others) or closer.full):
        closer.examine(Design.of(program.values(point)), others)
        program = _without_sizes(program, point)
        bound, point = _solve_mean(search, program, closer.bound)
        others = max(others, bound)
    closer.conclude(others)


def _solve_mean(search: SearchState, program: Program, examined: float) -> tuple[float, Vector | None]:
    """A bound on the designs in the program, and its best point, which is evaluated if it may be better."""
    control = search.control

    def enough(_: float | None, bound: float | None) -> bool:
        search.prove("mean scenario", None if bound is None else min(bound, examined))
        return search.settles(bound)

    step = control.within(TIME_FOR_A_DESIGN * control.remaining(), control.gap / MEAN_GAP_DIVISOR)
    outcome = solve_program(program, step, options=None if len(program.cost) > LARGE else LEAN, enough=enough)
    enough(None, outcome.least_cost)
    if outcome.solution is not None and not search.settles(outcome.bound):
        search.evaluate(Design.of(program.values(outcome.solution)))
    return outcome.least_cost, outcome.solution


def _without_sizes(program: Program, solution: Vector) -> Program:
    """A no-good cut: at least one size must differ from those of this solution."""
    sizes = program.mask("at_least")
    chosen = sizes * np.round(solution)
    return program.with_rows("other_sizes", [sizes - 2 * chosen], 1 - chosen.sum())
