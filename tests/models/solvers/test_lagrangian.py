import numpy as np
import pytest
from scipy import sparse

from provender.models.solvers.highs import solve_program
from provender.models.solvers.lagrangian import SHARED, raise_bound_by_region
from provender.models.solvers.program import Program
from provender.models.solvers.relaxation import solve_by_barrier
from tests.models.solvers.newsvendor import control


def knapsacks(seed, tied):
    """Three knapsacks of six items. If `tied`, neighbours share two items, and one limit holds for all."""
    random = np.random.default_rng(seed)
    weights = np.zeros((4, 18))
    for at in range(3):
        items = np.arange(6 * at, 6 * at + 6 + 2 * tied) % 18
        weights[at, items] = random.uniform(3, 9, len(items))
    weights[3] = tied
    limits, ones = np.array([17.0, 17.0, 17.0, 7.0]), np.ones(18)
    return Program(
        -random.uniform(1, 9, 18),
        5.0,
        sparse.csr_array(weights),
        limits - np.inf,
        limits,
        0 * ones,
        ones,
        ones > 0,
        (),
        (),
    )


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_rises_from_the_relaxation_and_never_passes_the_optimum(seed, tied):
    program = knapsacks(seed, tied)
    relaxed, _, prices = solve_by_barrier(program, control())
    best = solve_program(program, control()).cost
    bounds = list(raise_bound_by_region(program, prices, np.array([0, 1, 2, SHARED]), control()))
    assert relaxed - 1e-5 <= bounds[0] <= bounds[1] <= bounds[2] <= best + 1e-6
    assert tied or bounds[2] == pytest.approx(best)


def test_any_prices_give_a_bound():
    program = knapsacks(0, True)
    best = solve_program(program, control()).cost
    for prices in np.random.default_rng(0).normal(size=(5, 4)):
        assert (
            max(raise_bound_by_region(program, prices, np.array([0, 0, 1, SHARED]), control())) <= best + 1e-6
        )
