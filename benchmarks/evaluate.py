"""Time and memory to test the `epidemic` study's design on fresh scenarios."""

import argparse
import time

import provender
from benchmarks.measure import in_fresh_process, print_machine, print_row, summed_memory


def evaluated(study: provender.Study, plan: provender.Plan, count: int, workers: int) -> list[str]:
    started = time.monotonic()
    with summed_memory() as memory:
        found = provender.evaluate(study, plan, count=count, settings={"solver.workers": workers})
    seconds, rows = time.monotonic() - started, found["evaluations"]
    mean, foresight = (rows.set_index("name").loc[name] for name in ("mean_objective", "value_of_foresight"))
    profit = f"{mean['value']:,.0f} ± {mean['high'] - mean['value']:,.0f}"
    return [
        f"{count:,}",
        str(workers),
        f"{seconds:.1f}",
        f"{max(memory):.0f}",
        profit,
        f"{foresight['value']:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default="epidemic", help="another study with a generator")
    parser.add_argument("--counts", type=int, nargs="+", default=[250, 1000])
    parser.add_argument(
        "--baseline", type=int, default=250, help="scenarios for one process alone; 0 for none"
    )
    parser.add_argument(
        "--seconds", type=float, default=60, help="the limit on the solve that gives the design"
    )
    arguments = parser.parse_args()
    print_machine()
    study = provender.load_study(arguments.study)
    plan = provender.solve(study.with_settings({"solver.time_limit": arguments.seconds}))
    print(f"Design: {plan.status}, profit {plan.objective:,.0f} in sample, {plan.solve_seconds:.1f} s")
    print("Times include starting the workers and 20 replays.")
    print_row(["scenarios", "workers", "seconds", "peak MB", "mean profit", "value of foresight"])
    cases = [(count, 2) for count in arguments.counts] + [(arguments.baseline, 1)] * bool(arguments.baseline)
    for count, workers in cases:
        print_row(in_fresh_process(evaluated, study, plan, count, workers))


if __name__ == "__main__":
    main()
