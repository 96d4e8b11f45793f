"""The integer L-shaped method on multilevel processing, beside the extensive form."""

import argparse
from dataclasses import dataclass

import pandas as pd

from benchmarks.measure import REFERENCE, Measurement, measure, print_machine, print_row

MOST_MB = 4096


@dataclass(frozen=True)
class Target:
    """A proven gap within `seconds` and, if `plan` is given, that much profit within `plan_seconds`."""

    gap: float
    seconds: float
    plan: float | None = None
    plan_seconds: float = 60


TARGETS = {
    "multilevel-1": Target(1e-4, 60),
    "multilevel-2": Target(0.015, 300, plan=420_100),
    "multilevel-3": Target(0.03, 600),
    "multilevel-4": Target(0.04, 600),
}
BUNDLED, BUNDLED_SECONDS = "ripple", 120


def timed(reached: float | None, limit: float) -> str:
    if reached is None:
        return "not reached"
    return f"{reached:.1f} s: {'met' if reached <= limit else 'missed'}"


def meets_reference(case: str, found: Measurement) -> str | None:
    rows = pd.read_csv(REFERENCE / "expected.csv")
    for row in rows[(rows["study"] == case) & rows["settings"].isna()].itertuples():
        touches = found.touches(row.low, row.high)
        return f"touches {row.low:,.2f} to {row.high:,.2f}: {'met' if touches else 'missed'}"
    return None


def verdicts(case: str, found: Measurement) -> str:
    target = TARGETS[case]
    closed = timed(found.seconds_to(target.gap), target.seconds)
    lines = [f"gap of {target.gap:.2%} within {target.seconds:.0f} s: {closed}"]
    if target.plan:
        first = min(
            (row["seconds"] for row in found.progress if row["objective"] >= target.plan), default=None
        )
        lines.append(
            f"{target.plan:,.0f} within {target.plan_seconds:.0f} s: {timed(first, target.plan_seconds)}"
        )
    if reference := meets_reference(case, found):
        lines.append(reference)
    lines.append(f"4 GB: {'met' if found.peak_mb <= MOST_MB else 'missed'}")
    return "; ".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=[*TARGETS, BUNDLED], default=[*TARGETS, BUNDLED])
    parser.add_argument("--seconds", type=float, default=600, help="cap on the method's time limit")
    parser.add_argument(
        "--baseline-seconds", type=float, default=600, help="cap for the extensive form; 0 skips it"
    )
    arguments = parser.parse_args()

    print_machine()
    print_row(["case", "method", "measured", "targets"])
    print_row(["---"] * 4)
    for case in arguments.cases:
        if case == BUNDLED:
            found = measure(case, {})
            print_row(
                [
                    case,
                    "auto",
                    found,
                    f"solved within {BUNDLED_SECONDS} s: {timed(found.seconds, BUNDLED_SECONDS)}",
                ]
            )
            continue
        for method, cap in (
            ("integer_l_shaped", arguments.seconds),
            ("extensive", arguments.baseline_seconds),
        ):
            if cap:
                limit = min(cap, TARGETS[case].seconds)
                settings = {
                    "solver.method": method,
                    "solver.gap": TARGETS[case].gap,
                    "solver.time_limit": limit,
                }
                found = measure(REFERENCE / case, settings)
                print_row([case, f"{method}, limit {limit:.0f} s", found, verdicts(case, found)])


if __name__ == "__main__":
    main()
