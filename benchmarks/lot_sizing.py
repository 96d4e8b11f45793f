"""Published lot-sizing problems, written as supply networks, beside HiGHS on the plain form.

The studies and their optima are read from benchmarks/trade in the folder that PROVENDER_PUBLIC_DATA names.
"""

import argparse
import os
from pathlib import Path

import pandas as pd

from benchmarks.measure import measure, print_machine, print_row

FOLDER = "benchmarks/trade"
CASES = ("pp08a", "set1ch", "trigeiro-f1", "trigeiro-g53")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    folder = Path(os.environ.get("PROVENDER_PUBLIC_DATA", "")) / FOLDER
    if not folder.is_dir():
        parser.error(f"set PROVENDER_PUBLIC_DATA to a folder that holds {FOLDER}")
    optima = pd.read_csv(folder / "expected.csv").set_index("study")["low"]

    print_machine()
    print_row(["form", "study", "known optimum", "found", "bound", "seconds"])
    print_row(["---"] * 6)
    for case in arguments.cases:
        for form, presolve in (("provender", True), ("plain", False)):
            solver = {"gap": arguments.gap, "time_limit": arguments.seconds, "presolve": presolve}
            found = measure(folder / case, {"solver": solver})
            figures = (optima[case], found.objective, found.bound)
            shown = ("none" if each is None else f"{each:,.2f}" for each in figures)
            print_row([form, case, *shown, f"{found.seconds:.1f}"])


if __name__ == "__main__":
    main()
