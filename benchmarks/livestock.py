"""iran-livestock: all three methods to 1%, beside the plain formulation handed straight to HiGHS."""

import argparse
import time

import provender
from benchmarks.measure import in_fresh_process, peak_mb, print_machine, print_row
from provender.core.plan import Plan
from provender.core.settings import SolverSettings
from provender.core.study import BASE, Study
from provender.models.livestock_bilevel.declarations import METHODS
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.network import Chain
from provender.models.livestock_bilevel.search import methods
from provender.models.livestock_bilevel.search.planning import best_plan
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program, Vector
from provender.tasks.audit import audit
from yardsticks.livestock import follower_gain


def unaided(program: Program, control: Control, start: Vector | None, found: object = None) -> Outcome:
    """In place of the model's own search."""
    return solve_program(program, control, start)


def timed(study: Study, plain: bool) -> tuple[Plan | None, float, float]:
    """The audited plan, the seconds that it took to build and solve, and the peak memory."""
    if plain:  # each case has a process of its own
        vars(methods).update(solve_leader_program=unaided, break_tie=unaided)
    started, control = time.monotonic(), Control.start(study.settings.solver)
    try:
        plan = best_plan(BilevelProblem.of(Chain(study, BASE), tight=not plain), control)
    except provender.NoPlanError:
        return None, time.monotonic() - started, peak_mb()
    seconds = time.monotonic() - started
    audit(study, plan)
    return plan, seconds, peak_mb()


def compare(study: Study, name: str, limit: float) -> None:
    study = study.with_settings({"solver.time_limit": limit})
    plan, seconds, memory = in_fresh_process(timed, study, name == "plain")
    print(f"\n{name}: {seconds:.1f} s, {memory:,.0f} MB")
    if plan is None:
        print("no plan")
        return
    bound = plan.kpis.get("single_owner_bound")
    print_row(["method", "status", "largest gap", "profit", "share of the bound (at most 100%)"])
    for row in plan["method_comparison"].itertuples():
        share = "no bound" if bound is None else f"{row.profit / bound:.2%}"
        print_row([row.method, row.status, f"{row.gap:.3%}", f"{row.profit:,.0f}", share])


def check_follower(study: Study, method: str, limit: float) -> None:
    study = study.with_settings(
        {"solver.method": method, "options.compare": False, "solver.time_limit": limit}
    )
    plan = provender.solve(study)
    gain = follower_gain(study, plan, Control.start(SolverSettings(gap=1e-6, time_limit=limit)))
    print_row([method, f"{plan.solve_seconds:.1f} s alone", f"the follower can gain at most {gain:.5%}"])


def main() -> None:
    cases = ["provender", "plain", "follower"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default="iran-livestock", help="another study of this model")
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--seconds", type=float, default=180, help="the limit on Provender's solves")
    parser.add_argument("--baseline-seconds", type=float, default=180, help="the limit on the plain one")
    arguments = parser.parse_args()
    print_machine()
    study = provender.load_study(arguments.study)
    for name, limit in (("provender", arguments.seconds), ("plain", arguments.baseline_seconds)):
        if name in arguments.cases:
            compare(study, name, limit)
    if "follower" in arguments.cases:
        print()
        for method in METHODS:
            check_follower(study, method, arguments.seconds)


if __name__ == "__main__":
    main()
