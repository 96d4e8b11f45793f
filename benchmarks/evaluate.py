"""Time and memory to test the `epidemic` study's design on fresh scenarios."""

import argparse
import threading
import time
from contextlib import suppress

import psutil

import provender
from benchmarks.measure import in_fresh_process, print_machine, print_row

TARGET = "1,000 scenarios in 120 s on 2 cores, with memory flat in their number"


def evaluated(study: provender.Study, plan: provender.Plan, count: int, workers: int) -> list[str]:
    """A row of the table. Memory is summed over this process and its workers, ten times a second."""
    me, peak, done = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                peak[0] = max(
                    peak[0], sum(each.memory_info().rss for each in (me, *me.children(recursive=True)))
                )

    threading.Thread(target=watch, daemon=True).start()
    started = time.monotonic()
    rows = provender.evaluate(study, plan, count=count, settings={"solver.workers": workers})["evaluations"]
    seconds = time.monotonic() - started
    done.set()
    mean, foresight = (rows.set_index("name").loc[name] for name in ("mean_objective", "value_of_foresight"))
    profit = f"{mean['value']:,.0f} ± {mean['high'] - mean['value']:,.0f}"
    return [
        f"{count:,}",
        str(workers),
        f"{seconds:.1f}",
        f"{peak[0] / 2**20:.0f}",
        profit,
        f"{foresight['value']:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[250, 1000])
    parser.add_argument(
        "--baseline", type=int, default=250, help="scenarios for one process alone; 0 for none"
    )
    parser.add_argument(
        "--seconds", type=float, default=60, help="the limit on the solve that gives the design"
    )
    arguments = parser.parse_args()
    print_machine()
    study = provender.load_study("epidemic")
    plan = provender.solve(study.with_settings({"solver.time_limit": arguments.seconds}))
    print(f"Design: {plan.status}, profit {plan.objective:,.0f} in sample, {plan.solve_seconds:.1f} s")
    print(f"Target: {TARGET}. Times include starting the workers and 20 replays.")
    print_row(["scenarios", "workers", "seconds", "peak MB", "mean profit", "value of foresight"])
    cases = [(count, 2) for count in arguments.counts] + [(arguments.baseline, 1)] * bool(arguments.baseline)
    for count, workers in cases:
        print_row(in_fresh_process(evaluated, study, plan, count, workers))


if __name__ == "__main__":
    main()
