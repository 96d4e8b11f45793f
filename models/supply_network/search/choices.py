"""Branch and bound over the whole choices, from a relaxation that has only the ties that it needs."""

from collections.abc import Callable

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.search.linear import with_rows


def best_choices(
    formulated: Formulated,
    control: Control,
    on_solution: Callable[[float, Array], None] | None = None,
    exact: bool = False,
) -> Outcome:
    program = formulated.program
    extra = len(program.row_lower) - len(formulated.spare)
    kept = np.r_[~formulated.spare & ~formulated.left_out, np.ones(extra, dtype=bool)]
    options = {"mip_feasibility_tolerance": 1e-9} if exact else {}
    return solve_program(with_rows(program, kept), control, None, options, on_solution)
