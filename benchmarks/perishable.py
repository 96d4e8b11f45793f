"""The perishable network: reference answers, and speed beside two extensive forms."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import yaml

import provender
from benchmarks.baseline import measure_baseline
from benchmarks.measure import (
    REFERENCE,
    Measurement,
    in_fresh_process,
    measure_here,
    print_machine,
    print_row,
)
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.solvers.control import Control, Progress
from provender.models.solvers.highs import solve_program
from provender.models.solvers.two_stage.extensive import build_extensive_form

GAPS = {"perishable-1": 0.001, "perishable-2": 0.001, "perishable-3": 0.005, "perishable-4": 0.005}
MOMENTS = (5, 10, 20, 30, 60, 120, 300)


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


def gap_at(found: Measurement, seconds: float) -> str:
    if seconds > found.seconds and found.status != "optimal":
        return "not run"
    gaps = [row["gap"] for row in found.progress if row["seconds"] <= seconds and pd.notna(row["gap"])]
    return f"{gaps[-1]:.2%}" if gaps else "none"


def speed(arguments: argparse.Namespace) -> None:
    expected = pd.read_csv(REFERENCE / "expected.csv").query("settings.isna()").set_index("study")
    for name in arguments.studies:
        study = load(name, gap=GAPS[name], time_limit=arguments.seconds)
        found = {"auto": in_fresh_process(measure_here, study)}
        if arguments.baseline_seconds:
            limited = study.with_settings({"solver.time_limit": arguments.baseline_seconds})
            to_profit = -PerishableProblem.of(study).network.money_unit
            found["extensive form"] = measure_baseline(plain_extensive, limited, to_profit)
            if find_spec("mpisppy"):
                found["mpi-sppy's extensive form"] = measure_baseline(mpi_sppy_extensive, limited, to_profit)
        print_row([name, "at the end", *(f"gap at {moment} s" for moment in MOMENTS)])
        for method, each in found.items():
            print_row([method, each, *(gap_at(each, moment) for moment in MOMENTS)])
        print(f"touches the reference range: {found['auto'].touches(*expected.loc[name, ['low', 'high']])}")


def main() -> None:
    parts = {"reference": reference, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--studies", nargs="+", choices=GAPS, default=list(GAPS)[1:])
    parser.add_argument("--seconds", type=float, default=300, help="the limit for each solve")
    parser.add_argument("--baseline-seconds", type=float, default=300, help="0 leaves the baselines out")
    arguments = parser.parse_args()
    print_machine()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
