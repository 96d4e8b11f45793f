"""The bundled study iran-chain: profit alone, beside the plain formulation.

The baseline is the same compiled model handed to HiGHS as it is: no cuts, no surrogate, no design search.
"""

import argparse
import time

import provender
from benchmarks.measure import Measurement, in_fresh_process, measure, peak_mb, print_machine, print_row
from provender.core.plan import relative_gap
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.sustainable_chain.search.methods import ChainProblem

STUDY = "iran-chain"
PROFIT_CASES = {"profit": None, "uncapped": "uncapped-sources"}  # and their variants


def plain(source: str, variant: str | None, seconds: float) -> Measurement:
    study = provender.load_study(source, variant=variant)
    control = Control.start(SolverSettings(gap=0.01, time_limit=seconds))
    outcome = solve_program(ChainProblem(study).program, control)
    profit, bound = (None if value is None else -value for value in (outcome.cost, outcome.bound))
    seconds = time.monotonic() - control.started
    return Measurement(outcome.status, seconds, peak_mb(), profit, bound, relative_gap(profit, bound))


def main() -> None:
    cases = list(PROFIT_CASES)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default=STUDY, help="another study of this model, for the case profit")
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--seconds", type=float, default=60, help="the limit for profit alone")
    parser.add_argument("--baseline-seconds", type=float, default=60, help="0 leaves the baseline out")
    asked = parser.parse_args()
    print_machine()
    for case in asked.cases:
        found = measure(asked.study, {"solver.time_limit": asked.seconds}, PROFIT_CASES[case])
        print_row([case, "Provender", found])
        if asked.baseline_seconds:
            baseline = in_fresh_process(plain, asked.study, PROFIT_CASES[case], asked.baseline_seconds)
            print_row([case, "plain", baseline])


if __name__ == "__main__":
    main()
