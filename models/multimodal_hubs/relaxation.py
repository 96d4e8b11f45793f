"""The methods that leave the search to HiGHS: on the whole model, or on its mean scenario."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from provender.models.multimodal_hubs.bounds import mean_scenario
from provender.models.multimodal_hubs.network import Design
from provender.models.multimodal_hubs.pricing import LEAN
from provender.models.multimodal_hubs.search import Search
from provender.models.multimodal_hubs.tightening import MOST_EXAMINED, solve_whole, tighten
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector

TIME_FOR_A_DESIGN = 0.8  # the rest of the time limit is kept for pricing it


def solve_extensive(search: Search) -> None:
    search.prove("branch and bound", solve_whole(search, search.network))


def solve_relaxation(search: Search) -> None:
    """Price the best design of the mean scenario. While a gap remains, examine its sizes and rule them out."""
    examined = np.inf  # a bound on the plans that have been ruled out of the program
    program = mean_scenario(search.network, search.weights())
    for turn in range(MOST_EXAMINED + 1):
        outcome = _solve_mean(search, program, examined)
        if turn == 0 and search.risk.weight and not search.done():
            # Only a priced plan shows which scenarios are the worst.
            program = mean_scenario(search.network, search.weights())
            outcome = _solve_mean(search, program, examined)
        if (
            search.done()
            or outcome.solution is None
            or outcome.bound is None
            or search.settles(outcome.bound)
        ):
            return
        design = Design.of(program.values(outcome.solution))
        if turn == MOST_EXAMINED:
            search.prove("whole vehicles", tighten(search, None, min(outcome.bound, examined), np.inf))
            return
        examined = min(examined, tighten(search, design, outcome.bound, min(outcome.bound, examined)))
        program = _without_sizes(program, outcome.solution)


def _solve_mean(search: Search, program: Program, examined: float) -> Outcome:
    control = search.control

    def enough(_: float | None, bound: float | None) -> bool:
        search.prove("mean scenario", None if bound is None else min(bound, examined))
        return search.settles(bound)

    step = control.within(TIME_FOR_A_DESIGN * control.remaining(), control.gap / 4)
    outcome = solve_program(program, step, options=LEAN, enough=enough)
    enough(None, np.inf if outcome.status == "infeasible" else outcome.bound)
    if outcome.solution is not None and not search.settles(outcome.bound):
        search.price(Design.of(program.values(outcome.solution)))
    return outcome


def _without_sizes(program: Program, solution: Vector) -> Program:
    """At least one size must differ from those of this solution."""
    sizes = program.mask("at_least")
    chosen = sizes * np.round(solution)
    return replace(
        program,
        matrix=sparse.csr_array(sparse.vstack([program.matrix, sparse.csr_array([sizes - 2 * chosen])])),
        row_lower=np.r_[program.row_lower, 1 - chosen.sum()],
        row_upper=np.r_[program.row_upper, np.inf],
        rows=[*program.rows, ("other_sizes", len(program.rows))],
    )
