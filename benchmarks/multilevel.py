"""The integer L-shaped method on multilevel processing, beside the extensive form."""

import argparse

import pandas as pd

from benchmarks.measure import REFERENCE, measure, print_machine, print_row

GAPS = {"multilevel-1": 1e-4, "multilevel-2": 0.015, "multilevel-3": 0.03, "multilevel-4": 0.04}
BUNDLED = "ripple"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=[*GAPS, BUNDLED], default=[*GAPS, BUNDLED])
    parser.add_argument("--seconds", type=float, default=600, help="cap on the method's time limit")
    parser.add_argument(
        "--baseline-seconds", type=float, default=600, help="cap for the extensive form; 0 skips it"
    )
    arguments = parser.parse_args()

    print_machine()
    expected = pd.read_csv(REFERENCE / "expected.csv").query("settings.isna()").set_index("study")
    limits = {"integer_l_shaped": arguments.seconds, "extensive": arguments.baseline_seconds}
    print_row(["case", "method", "measured", "touches the reference range"])
    for case in arguments.cases:
        if case == BUNDLED:
            print_row([case, "auto", measure(case, {}), ""])
            continue
        for method in filter(limits.get, limits):
            solver = {"method": method, "gap": GAPS[case], "time_limit": limits[method]}
            found = measure(REFERENCE / case, {"solver": solver})
            touches = found.touches(*expected.loc[case, ["low", "high"]]) if case in expected.index else ""
            print_row([case, method, found, touches])


if __name__ == "__main__":
    main()
