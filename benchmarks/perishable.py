"""The perishable network: reference answers, and speed beside two extensive forms."""

import argparse
import time
from collections.abc import Callable
from dataclasses import asdict
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyomo.environ as pyo
import yaml

import provender
from benchmarks.measure import (
    REFERENCE,
    Measurement,
    in_fresh_process,
    measure_here,
    print_machine,
    print_row,
)
from provender.core.plan import relative_gap
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.solvers.control import Control, Progress
from provender.models.solvers.highs import solve_program
from provender.models.solvers.two_stage.extensive import build_extensive_form

GAPS = {"perishable-2": 0.001, "perishable-3": 0.005, "perishable-4": 0.005}
MOMENTS = (5, 10, 20, 30, 60, 120, 300)
GRACE_SECONDS = 15  # a baseline that overruns its limit by this much is ended


def load(name: str, **solver: Any) -> provender.Study:
    return provender.load_study(
        REFERENCE / name, settings={f"solver.{key}": each for key, each in solver.items()}
    )


def reference(_: argparse.Namespace) -> None:
    print_row(["perishable-1 with", "method", "expected", "found", "met"])
    study = load("perishable-1", gap=1e-5)
    rows = pd.read_csv(REFERENCE / "expected.csv", keep_default_na=False).query("study == 'perishable-1'")
    for row in rows.itertuples():
        settings = {
            key: yaml.safe_load(value) for key, value in (pair.split("=") for pair in row.settings.split())
        }
        for method in ("benders", "extensive"):
            found = measure_here(study.with_settings(settings | {"solver.method": method}))
            met = found.status == "optimal" and found.touches(row.low, row.high)
            print_row([row.settings or "no change", method, f"{row.low:,.2f}", found, "yes" if met else "NO"])


def plain_extensive(study: provender.Study, report: Callable[[Progress], None]) -> tuple[Any, Any]:
    """The same formulation in one program on HiGHS, with no starting design. Returns its cost and bound."""
    control = Control.start(study.settings.solver, report)
    outcome = solve_program(
        build_extensive_form(PerishableProblem.of(study).stages(study.settings.risk)), control
    )
    return outcome.cost, outcome.bound


def mpi_sppy_extensive(study: provender.Study, report: Callable[[Progress], None]) -> tuple[Any, Any]:
    """The same Pyomo rules, joined by mpi-sppy and handed to HiGHS by Pyomo."""
    from mpisppy.utils import sputils
    from pyomo.contrib.appsi.solvers import Highs

    control, problem = Control.start(study.settings.solver, report), PerishableProblem.of(study)

    def scenario(name: str) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.design, model.operations = pyo.Block(), pyo.Block()
        fixed = problem.first_stage(model.design)
        model.cost = pyo.Objective(expr=fixed + problem.recourse(model.operations, model.design, name))
        sputils.attach_root_node(model, fixed, list(model.design.component_objects(pyo.Var)))
        model._mpisppy_probability = problem.probabilities[name]
        return model

    def on_interrupt(event: Any) -> None:
        figures = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        control.report("branch and bound", *(each if np.isfinite(each) else None for each in figures))

    whole, solver = sputils.create_EF(list(problem.probabilities), scenario), Highs()
    solver.set_instance(whole)
    solver._solver_model.cbMipInterrupt.subscribe(on_interrupt)
    solver.config.load_solution, solver.config.mip_gap = False, control.gap
    solver.config.time_limit = max(control.remaining(), 1)
    result = solver.solve(whole)
    figures = result.best_feasible_objective, result.best_objective_bound
    return tuple(each if each is not None and np.isfinite(each) else None for each in figures)


def _run_baseline(method: Callable[..., Any], study: provender.Study, pipe: Any) -> None:
    started = time.monotonic()
    pipe.send(Progress(0.0, "start", None, None, None))
    cost, bound = method(study, pipe.send)
    pipe.send(Progress(time.monotonic() - started, "done", cost, bound, relative_gap(cost, bound)))


def baseline(method: Callable[..., Any], study: provender.Study) -> Measurement:
    """In a process that can be ended, since building and presolving a large model heed no time limit."""
    context = get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_run_baseline, args=(method, study, theirs))
    process.start()
    theirs.close()
    reports, memory, started = [ours.recv()], 0.0, time.monotonic()
    while (
        reports[-1].stage != "done"
        and time.monotonic() < started + study.settings.solver.time_limit + GRACE_SECONDS
    ):
        memory = max(memory, psutil.Process(process.pid).memory_info().rss / 2**20)
        if ours.poll(0.2):
            reports.append(ours.recv())
    seconds = time.monotonic() - started
    process.kill()
    process.join()
    last, unit = reports[-1], PerishableProblem.of(study).network.money_unit
    profit, bound = (None if each is None else -each * unit for each in (last.objective, last.bound))
    status = (
        "no_solution"
        if profit is None
        else "optimal"
        if last.gap is not None and last.gap <= study.settings.solver.gap
        else "feasible"
    )
    return Measurement(status, seconds, memory, profit, bound, last.gap, tuple(map(asdict, reports)))


def gap_at(found: Measurement, seconds: float) -> str:
    if seconds > found.seconds and found.status != "optimal":
        return "not run"
    gaps = [row["gap"] for row in found.progress if row["seconds"] <= seconds and pd.notna(row["gap"])]
    return f"{gaps[-1]:.2%}" if gaps else "none"


def speed(arguments: argparse.Namespace) -> None:
    expected = pd.read_csv(REFERENCE / "expected.csv", index_col="study")
    for name in arguments.studies:
        study = load(name, gap=GAPS[name], time_limit=arguments.seconds)
        found = {"auto": in_fresh_process(measure_here, study)}
        if arguments.baseline_seconds:
            limited = study.with_settings({"solver.time_limit": arguments.baseline_seconds})
            found["extensive form"] = baseline(plain_extensive, limited)
            found["mpi-sppy's extensive form"] = baseline(mpi_sppy_extensive, limited)
        print_row([name, "at the end", *(f"gap at {moment} s" for moment in MOMENTS)])
        for method, each in found.items():
            print_row([method, each, *(gap_at(each, moment) for moment in MOMENTS)])
        print(f"touches the reference range: {found['auto'].touches(*expected.loc[name, ['low', 'high']])}")


def main() -> None:
    parts = {"reference": reference, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--studies", nargs="+", choices=GAPS, default=list(GAPS))
    parser.add_argument("--seconds", type=float, default=300, help="the limit for each solve")
    parser.add_argument("--baseline-seconds", type=float, default=300, help="0 leaves the baselines out")
    arguments = parser.parse_args()
    print_machine()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
