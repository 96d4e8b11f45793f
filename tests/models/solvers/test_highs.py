import time
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, Status, load_highs, solve_program
from provender.models.solvers.program import Program

# Earn 5 and 4 on whole units that weigh 6 and 4, within 14.
KNAPSACK = Program(
    np.array([-5.0, -4.0]),
    0.0,
    sparse.csr_array([[6.0, 4.0]]),
    np.array([-np.inf]),
    np.array([14.0]),
    np.zeros(2),
    np.full(2, 9.0),
    np.ones(2, dtype=bool),
    (),
    (),
)


def control():
    return Control(0.0, time.monotonic() + 600)


def callers_own_run(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run()


def test_the_callers_own_threads_and_ours_do_not_disturb_each_other():
    highspy.Highs.resetGlobalScheduler(True)
    assert callers_own_run(2) == highspy.HighsStatus.kOk
    outcome = solve_program(KNAPSACK, control())
    assert (outcome.status, outcome.cost, outcome.bound) == ("optimal", -13, -13)
    assert callers_own_run(3) == highspy.HighsStatus.kOk
    assert load_highs(KNAPSACK.relaxed()).run() == Status.kOptimal


def test_a_run_that_fails_proves_nothing(tmp_path):
    unreadable = {"read_solution_file": str(tmp_path / "absent.sol")}
    assert load_highs(KNAPSACK, unreadable).run() == Status.kSolveError
    assert solve_program(KNAPSACK, control(), options=unreadable) == Outcome("no_solution")


def test_a_run_that_ends_before_its_search_has_no_bound():
    assert solve_program(KNAPSACK, control(), options={"time_limit": 0.0}).bound is None


def test_a_solve_may_run_inside_another():
    inner = []
    solve_program(
        KNAPSACK, control(), on_solution=lambda *_: inner.append(solve_program(KNAPSACK, control()))
    )
    assert {each.cost for each in inner} == {-13}


def test_a_row_that_highs_refuses_is_not_dropped_in_silence():
    with pytest.raises(ValueError, match="refused"):
        load_highs(KNAPSACK).addRow(0, 1, 1, np.zeros(1, np.int32), np.array([1e18]))
    with pytest.raises(ValueError, match="refused"):
        load_highs(replace(KNAPSACK, matrix=KNAPSACK.matrix * 1e18))
