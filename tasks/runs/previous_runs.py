"""The earlier runs that a plan follows. A what-if is never one of them."""

import json
import math
import re
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import pandas as pd
from duckdb import DuckDBPyConnection

from provender.core.errors import ProvenderError, suggest
from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.study import BASE, Study
from provender.core.wording import TIE, number
from provender.models.analysis.labels import labelled
from provender.models.common.previous import Earlier, refuse_design
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.tasks.audit import findings
from provender.tasks.runs.stored import Record, Run, load_run
from provender.tasks.runtime.engine import ENGINE, OverrunError
from provender.tasks.runtime.interrupts import interrupted
from provender.warehouse import runs
from provender.warehouse.connection import open_warehouse
from provender.warehouse.schema import IS_GOOD

# When a study is planned, with what effort, and whether a jump stops it, do not make it another study.
NO_WHAT_IF = re.compile(r"start|(solver|evaluation)(\..+)?|(sources\..+\.)?on_jump")
MIN_SECONDS = 10.0  # for finding a plan like the last


def is_what_if(overrides: str | None) -> bool:
    return not all(map(NO_WHAT_IF.fullmatch, json.loads(overrides or "{}")))


def latest_plan(connection: DuckDBPyConnection, study: str | None, variant: str) -> Record | None:
    """Of this study, or of any."""
    where = f"{IS_GOOD} AND study = coalesce(?, study) AND variant = ?"
    query = f"SELECT run_id, overrides FROM results.runs WHERE {where}"
    runs.results_schema(connection)
    for run_id, overrides in connection.execute(
        f"{query} ORDER BY started_at DESC", [study, variant]
    ).fetchall():
        if not is_what_if(overrides):
            return runs.read_run(connection, run_id)
    return None


def load_linked_run(run: Run, column: str) -> Earlier | None:
    record = _find_linked_run(run, column)
    return _load(run.home, record["run_id"]) if record else None


def find_previous_start(run: Run) -> date | None:
    record = _find_linked_run(run, "previous_run_id")
    return pd.Timestamp(record["first_day"]).date() if record and record["first_day"] else None


def _find_linked_run(run: Run, column: str) -> Record | None:
    """The run whose id stands in this column of `runs`, unless it has been pruned since."""
    with open_warehouse(run.home) as connection:
        found = runs.select_runs(connection, "run_id = ?", [runs.read_run(connection, run.run_id)[column]])
    return found[0] if found else None


def _load(home: Home, run_id: str) -> Earlier:
    return Earlier(run_id, *load_run(Run(home, run_id), is_followed=True)[:2])


def design_source(study: Study, home: Home) -> Earlier | None:
    """The run that `design_from` names."""
    name = study.settings.design_from
    record = None
    known = []
    if name is None:
        return None
    if home.warehouse.exists():
        with open_warehouse(home) as connection:
            record = latest_plan(connection, name, BASE)
            rows = connection.execute(f"SELECT DISTINCT study FROM results.runs WHERE {IS_GOOD}").fetchall()
            known = [each for (each,) in rows if each not in (name, study.settings.name)]
    if record is None:
        mend = "Run it first, with no variant, and with no setting changed but start or the solver's."
        problem = f"no study of this name has a plan in {home.folder}, other than what-ifs"
        raise refuse_design(study, problem, f"{mend} {suggest(name, known)}" if known else mend)
    if record["model"] != study.settings.model:
        raise refuse_design(study, f"that study's model is {record['model']}", "Name one of the same model.")
    return _load(home, record["run_id"])


def stabilise_plan(study: Study, plan: Plan, previous: Earlier | None) -> Plan:
    """The plan, or one as good that is more like the previous. Nothing that goes wrong here can lose it."""
    if previous is None or previous.study.settings.model != study.settings.model or interrupted.is_set():
        return plan
    left = study.settings.solver.time_limit - plan.solve_seconds
    seconds = max(MIN_SECONDS, min(2 * plan.solve_seconds, left))
    try:
        return (
            ENGINE.call(_in_engine, (study, plan, previous, seconds), lambda _: None, 30 + 3 * seconds)
            or plan
        )
    except (OverrunError, ProvenderError, RuntimeError, MemoryError):
        return plan


def explain_kept_plan(searched: float, published: float) -> str | None:
    """Why the published objective is not the one with which the solver's log ends, if it is not."""
    if number(searched) == number(published) or math.isclose(searched, published, rel_tol=TIE):
        return None
    return (
        f"The search ended at {number(searched)}. Following the previous run's plan does better, at"
        f" {number(published)}, so that plan was kept."
    )


def _in_engine(
    work: tuple[Study, Plan, Earlier, float], _send: Callable[..., None], stop: threading.Event
) -> Plan | None:
    study, plan, previous, seconds = work
    return find_similar_plan(
        study, plan, previous, Control(study.settings.solver.gap, time.monotonic() + seconds, stop=stop)
    )


def find_similar_plan(study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
    """A plan more like the previous, if the model has one that is no worse, is whole and passes the audit."""
    kept = get_model(study.settings.model).like_previous(
        study, plan, previous.with_quantities_in(study), control
    )
    if kept is None or (kept.measure, kept.sense) != (plan.measure, plan.sense):
        return None
    worse = (kept.objective - plan.objective) * (1 if plan.sense == "min" else -1)
    lost = any(
        len(plan[name]) and name not in kept.tables for name in plan.tables.keys() - {"solver_progress"}
    )
    if lost or worse > 1e-9 * (1 + abs(plan.objective)):
        return None
    kept = replace(kept, method=plan.method, solve_seconds=plan.solve_seconds)
    kept = kept.proven(plan.bound, study.settings.solver.gap)
    progress = plan["solver_progress"].copy()
    progress.loc[progress.index[-1], ["objective", "bound", "gap"]] = [kept.objective, kept.bound, kept.gap]
    kept = replace(kept, tables={**kept.tables, "solver_progress": progress})
    return None if any(findings(study, labelled(study, kept))) else kept
