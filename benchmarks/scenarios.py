"""How fast scenarios are drawn and reduced, and which reduction gives better designs out of sample."""

import argparse
import sys
import time

import pandas as pd

import provender
from benchmarks.measure import REFERENCE, in_fresh_process, peak_mb, print_machine, print_row
from provender.core.trial import trial
from provender.models.analysis.outcomes import price_design
from provender.models.analysis.scenario_sets import FIRST_FRESH, Draw, ScenarioSet, undisrupted
from provender.models.analysis.statistics import margin
from provender.models.analysis.worker_pool import SERIAL, fresh_control
from provender.models.registry import get_model
from provender.tasks.prepare import make_scenarios
from provender.tasks.runtime.workers import open_worker_pool

REDUCTIONS = ("balanced", "forward_selection", "fuzzy_c_means")
BASELINE = "forward_selection"


def drawing(study: provender.Study, **scenarios: object) -> provender.Study:
    """The study with new generator settings, before its scenarios are made."""
    generator = study.settings.scenarios.get("generator", "epidemic")
    calm = undisrupted(study).with_settings({"scenarios": {"generator": generator, **scenarios}})
    return calm.with_tables(scenarios=calm["scenarios"].head(0))


def time_reduction(study: provender.Study) -> tuple[float, float, float]:
    started = time.monotonic()
    sample = make_scenarios(study).records["scenario_sample"]
    kept, whole = ((sample["lost_capacity"] * sample[p]).sum() for p in ("kept_probability", "probability"))
    return time.monotonic() - started, peak_mb(), kept / whole


def speed(count: int, reductions: list[str]) -> None:
    study = provender.load_study("epidemic", settings={"scenarios.count": 10})
    print(f"\n{count:,} scenarios of `epidemic` drawn and reduced to 20")
    print_row(["reduction", "seconds", "peak MB", "mean lost capacity, kept over drawn"])
    for name in reductions:
        seconds, memory, kept = in_fresh_process(
            time_reduction, drawing(study, count=count, reduce_to=20, reduction=name)
        )
        print_row([name, f"{seconds:.1f}", f"{memory:.0f}", f"{kept:.1%}"])


def tested(study: provender.Study, scenario_set: ScenarioSet, replay: bool) -> dict[str, float | None]:
    study = make_scenarios(study)
    plan = get_model(study.settings.model).solve(study, fresh_control(study))
    fresh = (
        price_design(trial(study, keeps_first_period=True), plan, scenario_set.parts(), SERIAL, "", replay)
        .figures["objective"]
        .mean()
    )
    return {"planned": plan.objective, "fresh": fresh, "gap": plan.gap}


def quality(case: str, arguments: argparse.Namespace) -> None:
    folder = REFERENCE / case if (REFERENCE / case).exists() else case
    study = provender.load_study(
        folder, settings={"solver.gap": arguments.gap, "solver.time_limit": arguments.seconds}
    )
    numbers = range(FIRST_FRESH, FIRST_FRESH + arguments.test_on)
    scenario_set = ScenarioSet("fresh", Draw(drawing(study), 0, numbers, 1 / len(numbers)))
    choices = {
        name: {"count": arguments.drawn, "reduce_to": arguments.keep, "reduction": name}
        for name in dict.fromkeys([BASELINE, *(arguments.reductions or ["balanced"])])
    }
    cases = {
        (name, seed): drawing(study, seed=seed, **scenarios)
        for seed in range(1, arguments.seeds + 1)
        for name, scenarios in choices.items()
    }
    with open_worker_pool(
        study.settings.solver, lambda _, done, total: print(f"{done} of {total}", file=sys.stderr)
    ) as crew:
        found = pd.DataFrame(
            crew.map("", tested, list(cases.values()), scenario_set, arguments.replay),
            pd.MultiIndex.from_tuples(cases),
        )
    print(
        f"\n{case}: designs for {arguments.keep} of {arguments.drawn} scenarios,"
        f" from {arguments.seeds} seeds, each tested on the same {arguments.test_on} fresh scenarios"
    )
    print_row(
        [
            "choice",
            "fresh profit",
            "over the baseline (95%, paired by seed)",
            "planned over fresh: mean (range)",
            "largest gap",
        ]
    )
    for name in choices:
        own = found.loc[name]
        gain = own["fresh"] - found.loc[BASELINE, "fresh"]
        difference = f"{gain.mean():+,.0f} ± {margin(gain, 0.975):,.0f}"
        flattery = own["planned"] / own["fresh"] - 1
        apart = f"{flattery.mean():+.1%} ({flattery.min():+.1%} to {flattery.max():+.1%})"
        print_row([name, f"{own['fresh'].mean():,.0f}", difference, apart, f"{own['gap'].max():.2%}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "quality"], help="speed, quality or both")
    parser.add_argument("--count", type=int, default=10_000, help="scenarios drawn for speed")
    parser.add_argument("--cases", nargs="+", default=["perishable-2"], help="reference or bundled studies")
    parser.add_argument(
        "--reductions",
        nargs="+",
        choices=REDUCTIONS,
        help="by default all for speed, and balanced for quality",
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--drawn", type=int, default=1000)
    parser.add_argument("--keep", type=int, default=10)
    parser.add_argument("--test-on", type=int, default=1000)
    parser.add_argument("--replay", action="store_true", help="test without foresight")
    parser.add_argument("--gap", type=float, default=0.02)
    parser.add_argument("--seconds", type=float, default=120, help="the limit on each solve")
    arguments = parser.parse_args()
    print_machine()
    if "speed" in arguments.parts:
        speed(arguments.count, arguments.reductions or list(REDUCTIONS))
    if "quality" in arguments.parts:
        for case in arguments.cases:
            quality(case, arguments)


if __name__ == "__main__":
    main()
