"""The hub model's methods, beside the extensive form.

python -m benchmarks.hubs cases sizes [barges] [--only TEXT] [--baseline-seconds N]
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import provender
from benchmarks import hubs_studies
from benchmarks.measure import Measurement, in_fresh_process, measure_here, print_machine, print_row
from provender.core.study import Study

GAPS = (0.005, 0.001)
# Farms, candidate hubs, customers and scenarios.
SIZES = ((3, 5, 6, 5), (6, 10, 12, 10), (15, 14, 30, 10))


def limited(study: Study, method: str, gap: float, seconds: float) -> Study:
    return study.with_settings({"solver.method": method, "solver.gap": gap, "solver.time_limit": seconds})


def brief(found: Measurement) -> str:
    return f"{found.status if found.gap is None else format(found.gap, '.3%')} in {found.seconds:.1f} s"


def variants(prefix: str, only: str) -> dict[str, Study]:
    base = provender.load_study("mississippi")
    return {
        # Only edits need the study to be read again.
        name: provender.load_study("mississippi", variant=name)
        if "edits" in changes
        else base.with_settings(changes)
        for name, changes in base.settings.variants.items()
        if name.startswith(prefix) and only in name
    }


def cases(arguments: argparse.Namespace) -> None:
    """The 36 cases, each solved afresh for each gap. The extensive form gets every n-th."""
    print_row(["case", "objective", *(f"auto to {gap:.1%}" for gap in GAPS), "extensive"])
    found: dict[float, list[Measurement]] = {gap: [] for gap in GAPS}
    for number, (name, study) in enumerate(variants("hubs", arguments.only).items()):
        for gap, runs in found.items():
            runs.append(measure_here(limited(study, "auto", gap, min(60, arguments.seconds))))
        baseline = ""
        if arguments.baseline_seconds and number % arguments.baseline_every == 0:
            baseline = brief(
                in_fresh_process(measure_here, limited(study, "extensive", 0.005, arguments.baseline_seconds))
            )
        latest = [runs[-1] for runs in found.values()]
        print_row([name, f"{latest[-1].objective or 0:,.0f}", *map(brief, latest), baseline])
    for gap, runs in found.items():
        if runs:
            met = sum(run.status == "optimal" for run in runs)
            seconds = [run.seconds for run in runs]
            print(
                f"{gap:.1%}: reached by {met} of {len(runs)};"
                f" median {median(seconds):.1f} s, slowest {max(seconds):.1f} s, {runs[-1].peak_mb:,.0f} MB"
            )


def barges(arguments: argparse.Namespace) -> None:
    """The sensitivity to barges and the ships' share."""
    print_row(["case", "objective", "auto"])
    for name, study in variants("barges", arguments.only).items():
        found = measure_here(limited(study, "auto", 0.001, min(60, arguments.seconds)))
        print_row([name, f"{found.objective or 0:,.0f}", brief(found)])


def generated(size: tuple[int, int, int, int], seed: int) -> Study:
    with TemporaryDirectory() as folder:
        return provender.load_study(hubs_studies.write(Path(folder), *size, seed))


def sizes(arguments: argparse.Namespace) -> None:
    """The comparison that `auto` rests on."""
    methods = ("bbdp", "relaxation")
    print_row(["farms, hubs, customers, scenarios", *(f"{method} to 0.5%" for method in methods)])
    for size in (size for size in SIZES if size[0] <= arguments.most_farms):
        study = generated(size, arguments.seed)
        runs = (measure_here(limited(study, method, 0.005, min(60, arguments.seconds))) for method in methods)
        print_row([size, *map(brief, runs)])


def main() -> None:
    parts = {part.__name__: part for part in (cases, barges, sizes)}
    parser = argparse.ArgumentParser(description="Measure the hub model's methods.")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--only", default="", help="only the variants whose names hold this text")
    parser.add_argument("--seconds", type=float, default=600, help="the most that one solve may take")
    parser.add_argument(
        "--baseline-seconds", type=float, default=20, help="for the extensive form; 0 skips it"
    )
    parser.add_argument("--baseline-every", type=int, default=7, help="run it on every n-th of the 36 cases")
    parser.add_argument("--most-farms", type=int, default=SIZES[-1][0], help="leaves out the larger sizes")
    parser.add_argument("--seed", type=int, default=1, help="of the generated studies")
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
