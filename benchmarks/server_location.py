"""The integer L-shaped method on SIPLIB's stochastic server location problems (Ntaimo and Sen).

They have nothing to do with food, so they show that the method is generic. The files are read from
benchmarks/stochastic_sslp in the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
import time
from pathlib import Path

from benchmarks.measure import print_machine, print_row
from provender.core.errors import NoPlanError
from provender.core.settings import Risk, SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.extensive import solve_extensive
from provender.models.solvers.two_stage.integer_l_shaped.solve import solve_integer_l_shaped
from yardsticks.server_location import FOLDER, OPTIMA, ServerLocation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=OPTIMA, default=list(OPTIMA))
    parser.add_argument("--seconds", type=float, default=120, help="the method's time limit")
    parser.add_argument("--baseline-seconds", type=float, default=60, help="the extensive form's; 0 skips it")
    arguments = parser.parse_args()
    folder = Path(os.environ.get("PROVENDER_PUBLIC_DATA", "")) / FOLDER
    if not folder.is_dir():
        parser.error(f"set PROVENDER_PUBLIC_DATA to a folder that holds {FOLDER}")

    print_machine()
    print_row(["instance", "method", "known optimum", "found", "bound", "seconds"])
    print_row(["---"] * 6)
    for case in arguments.cases:
        stages = ServerLocation(folder / case).stages(Risk())
        for name, method, seconds in (
            ("integer_l_shaped", solve_integer_l_shaped, arguments.seconds),
            ("extensive", solve_extensive, arguments.baseline_seconds),
        ):
            if not seconds:
                continue
            control = Control.start(SolverSettings(gap=1e-6, time_limit=seconds))
            try:
                solution = method(stages, control)
                figures = [solution.cost, solution.bound]
            except NoPlanError:
                figures = [None, None]
            shown = ("none" if each is None else f"{each:.2f}" for each in (OPTIMA[case], *figures))
            print_row([case, name, *shown, f"{time.monotonic() - control.started:.1f}"])


if __name__ == "__main__":
    main()
