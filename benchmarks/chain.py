"""The bundled study iran-chain: profit alone and the whole frontier, beside the plain formulation.

The baseline is the same compiled model handed to HiGHS as it is: no cuts, no sketch and no design search.
"""

import argparse
import time
from typing import Any

import provender
from benchmarks.measure import Measurement, in_fresh_process, measure, peak_mb, print_machine, print_row
from provender.core.plan import relative_gap
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import with_limit
from provender.models.sustainable_chain.search.methods import Problem

STUDY = "iran-chain"
PROFIT_CASES = {"profit": None, "uncapped": "uncapped-sources"}  # and their variants


def plain(variant: str | None, seconds: float, max_co2_kg: float | None = None) -> Measurement:
    study = provender.load_study(STUDY, variant=variant)
    control = Control.start(SolverSettings(gap=0.01, time_limit=seconds))
    problem = Problem(study)
    program = problem.program if max_co2_kg is None else with_limit(problem.program, problem.co2, max_co2_kg)
    outcome = solve_program(program, control)
    profit, bound = (None if value is None else -value for value in (outcome.cost, outcome.bound))
    seconds = time.monotonic() - control.started
    return Measurement(outcome.status, seconds, peak_mb(), profit, bound, relative_gap(profit, bound))


def frontier(seconds: float, points: int) -> tuple[Any, float, float]:
    settings = {"solver.time_limit": seconds, "options.points": points}
    plan = provender.solve(provender.load_study(STUDY, variant="frontier", settings=settings))
    return plan["frontier"], plan.solve_seconds, peak_mb()


def main() -> None:
    cases = [*PROFIT_CASES, "frontier"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--seconds", type=float, default=60, help="the limit for profit alone")
    parser.add_argument("--frontier-seconds", type=float, default=840)
    parser.add_argument("--points", type=int, default=18)
    parser.add_argument("--baseline-seconds", type=float, default=60, help="0 leaves the baseline out")
    asked = parser.parse_args()
    print_machine()
    for case in (case for case in asked.cases if case in PROFIT_CASES):
        found = measure(STUDY, {"solver.time_limit": asked.seconds}, PROFIT_CASES[case])
        print_row([case, "target: 3% in 60 s and 4 GB, then 1%", found])
        if asked.baseline_seconds:
            print_row([case, "plain", in_fresh_process(plain, PROFIT_CASES[case], asked.baseline_seconds)])
    if "frontier" in asked.cases:
        table, seconds, megabytes = in_fresh_process(frontier, asked.frontier_seconds, asked.points)
        print_row(["point", "CO2 (t)", "profit", "bound", "gap", "chosen"])
        for row in table.itertuples():
            figures = (f"{value:,.0f}" for value in (row.co2_kg / 1000, row.profit, row.bound))
            print_row([row.point, *figures, f"{row.gap:.2%}", "yes" if row.chosen else ""])
        found_text = (
            f"{len(table)} points, {(table['gap'] <= 0.05).sum()} within 5%, worst {table['gap'].max():.2%}"
        )
        target = "target: every point within 5% in 900 s and 4 GB, then 1%"
        print_row(["frontier", target, f"{found_text}, {seconds:.0f} s, {megabytes:,.0f} MB"])
        if asked.baseline_seconds:
            middle = table.iloc[len(table) // 2]
            baseline = in_fresh_process(plain, None, asked.baseline_seconds, middle["co2_kg"])
            print_row([f"point {middle['point']} alone", "plain", baseline])


if __name__ == "__main__":
    main()
