"""The steps of a stored run. They meet in the warehouse, and hold it only to read or write."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from provender.core import results
from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.product_units import tabulate_products
from provender.core.settings import Settings, parse_options
from provender.core.study import BASE, Study
from provender.models.analysis.cost_to_serve import COST_TO_SERVE, cost_to_serve
from provender.models.analysis.labels import labelled
from provender.models.registry import get_model
from provender.models.scenarios.build import find_generator
from provender.tasks.audit import audit
from provender.tasks.cell_quotes import quote_cells
from provender.tasks.derive import derive, remember_original
from provender.tasks.ingest import ingest
from provender.tasks.plausibility import check_start, review
from provender.tasks.prepare import make_scenarios
from provender.tasks.runs import previous_runs, provenance
from provender.tasks.runs.catalogue import result_tables
from provender.tasks.runs.overrides import overrides_json
from provender.tasks.runs.stored import Record, Run, load_run, stored_study, with_orders
from provender.tasks.runtime.engine import ENGINE, OverrunError
from provender.tasks.solve import Listener, Progress, solve_keeping
from provender.tasks.validate import validate
from provender.warehouse import runs, studies
from provender.warehouse.connection import open_warehouse
from provender.warehouse.publish import runs_kept_in_full
from provender.warehouse.runs import results_schema
from provender.warehouse.schema import GOOD, RUNS, TEST_COLUMNS
from provender.warehouse.tables import Schema, storable

SUMMARY = (
    *("run_id", "study", "variant", "model", "method", "status", "sense"),
    *("objective", "bound", "gap", "solve_seconds"),
    *TEST_COLUMNS,
)


@contextmanager
def start_run(home: Home, study: str, variant: str | None) -> Iterator[Run]:
    """A new run, which counts as alive until the block ends."""
    runs_kept_in_full()  # a bad setting should stop the run now, not after its solve
    ENGINE.start()
    run = Run(home, runs.new_id())
    with open_warehouse(home) as connection:
        runs.mark_dead_runs(connection, home)
    row = {
        "study": study,
        "variant": variant or BASE,
        "started_at": runs.now(),
        "versions": provenance.versions(),
    }
    with runs.hold_run_lock(home, run.run_id):
        with open_warehouse(home) as connection:
            results_schema(connection).append(RUNS, run.run_id, RUNS.frame([row]))
        yield run


def ingest_step(run: Run, folder: Path, variant: str | None, overrides: Mapping[str, Any]) -> None:
    study, raw = ingest(folder, variant, overrides, run.home.sources)
    settings = study.settings
    design = previous_runs.design_source(study, run.home)
    described: dict[str, Any] = {
        "study": settings.name,
        "model": settings.model,
        "method": settings.solver.method,
        "sense": get_model(settings.model).sense(study),
        "quantity_unit": settings.units.quantity,
        "currency": settings.units.currency,
        "settings": studies.settings_json(settings),
        "first_day": settings.start,
        "overrides": overrides_json(settings, overrides),
        "input_hash": provenance.input_hash(study, design),
        "design_run_id": design and design.run_id,
    }
    with open_warehouse(run.home) as connection:
        previous = previous_runs.latest_plan(connection, settings.name, study.variant)
        described["previous_run_id"] = previous and previous["run_id"]
        studies.store_raw(connection, run.run_id, raw)
        studies.store_study(connection, run.run_id, study, "clean")
        schema = results_schema(connection)
        schema.update(RUNS, described, run_id=run.run_id)
        _store(schema, run, {**study.records, "derivations": study.derivations})


def _as_typed(run: Run, settings: Settings, issues: Iterable[Issue]) -> list[Issue]:
    found = list(issues)
    if not found:
        return found
    with open_warehouse(run.home) as connection:
        raw = studies.read_raw(connection, run.run_id, {issue.row for issue in found if issue.row})
    return quote_cells(found, settings, raw)


@contextmanager
def _quoting(run: Run, settings: Settings) -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        error.issues[:] = _as_typed(run, settings, error.issues)
        raise


def validate_step(run: Run) -> None:
    with open_warehouse(run.home) as connection:
        study = stored_study(connection, run.run_id)
        schema = results_schema(connection)
        previous = runs.read_run(connection, run.run_id)["previous_run_id"]
        ids = (run.run_id, previous) if previous else ()
        totals = [results.INPUT_TOTALS.frame(schema.read(results.INPUT_TOTALS, run_id=each)) for each in ids]
    with _quoting(run, study.settings):
        study = ENGINE.call(
            partial(validate, since=(totals[0], totals[1], ids[1])) if ids else validate, study
        )
    with open_warehouse(run.home) as connection:
        studies.store_study(connection, run.run_id, study, "clean")


def discard_if_unchanged(run: Run) -> str | None:
    """If the last good run had the same inputs and versions, forget this run and return that one's id."""
    with open_warehouse(run.home) as connection:
        record = runs.read_run(connection, run.run_id)
        previous = runs.previous_good_run(connection, record)
        if previous is None or not provenance.is_unchanged(record, previous):
            return None
        runs.delete_runs(connection, [run.run_id])
    return str(previous["run_id"])


def derive_step(run: Run) -> None:
    study = _load(run)
    with _quoting(run, study.settings):
        study = derive(study, previous_runs.load_linked_run(run, "design_run_id"))
    with open_warehouse(run.home) as connection:
        studies.store_study(connection, run.run_id, study, "derived")
        made = {
            "derivations": study.derivations,
            "sites": study["sites"].reindex(columns=results.SITES.names),
            "products": tabulate_products(study),
        }
        _store(results_schema(connection), run, {**_list_new_records(study), **made})


def scenarios_step(run: Run) -> list[Issue]:
    """Returns the warnings of all the steps so far."""
    study = make_scenarios(_load(run))
    settings = study.settings
    study = replace(study, issues=tuple(_as_typed(run, settings, study.issues)))
    with open_warehouse(run.home) as connection:
        studies.store_study(connection, run.run_id, study, "derived")
        schema = results_schema(connection)
        _store(schema, run, {**_list_new_records(study), "data_issues": _issue_table(list(study.issues))})
        if settings.scenarios:
            schema.update(
                RUNS, {"seed": find_generator(settings, get_model(settings.model))[1].seed}, run_id=run.run_id
            )
    return list(study.issues)


def grace_seconds(time_limit: float) -> float:
    """How long past its limit a solve may take to turn what it found into a plan."""
    return 90 + 0.1 * time_limit


def solve_step(run: Run, listener: Listener) -> None:
    study = _load(run)
    limit = study.settings.solver.time_limit
    kept = None
    message = None
    allowed = limit + grace_seconds(limit)

    def listen(news: Progress | Plan) -> None:
        nonlocal kept
        if isinstance(news, Plan):
            kept = news
        else:
            listener(news)

    try:
        plan = ENGINE.call(solve_keeping, study, listen, allowed)
    except OverrunError:
        message = f"The solver overran its limit of {limit:g} s by {allowed - limit:.0f} s, and was ended."
        if kept is None:
            mend = "Raise solver.time_limit, or shrink the study."
            raise NoPlanError("no_solution", f"{message} {mend}") from None
        plan = replace(kept, status="feasible", solve_seconds=allowed)
    else:
        kept = None  # it is as large as the plan
        searched = plan.objective
        plan = previous_runs.stabilise_plan(
            study, plan, previous_runs.load_linked_run(run, "previous_run_id")
        )
        message = previous_runs.explain_kept_plan(searched, plan.objective)
    sites = get_model(study.settings.model).with_new_sites(study, plan)["sites"]
    plan = labelled(study, plan)
    new_sites = sites[~sites["site"].isin(study["sites"]["site"])].reindex(columns=results.SITES.names)
    figures = ("objective", "bound", "gap", "constant", "solve_seconds")
    values = {name: getattr(plan, name) for name in ("method", "status", "sense", "measure", *figures)}
    with open_warehouse(run.home) as connection:
        schema = results_schema(connection)
        _store(schema, run, {**plan.tables, "sites": new_sites})
        schema.update(RUNS, values | {"message": message}, run_id=run.run_id)


def _attach_original(run: Run, study: Study) -> Study:
    """The run's study with its clean layer, which has the groups as they were given."""
    model = get_model(study.settings.model)
    if not model.expanded_tables:
        return study
    with open_warehouse(run.home) as connection:
        given = studies.read_study(connection, run.run_id, lambda name: model.tables, as_read=True)
    return remember_original(study, given, previous_runs.load_linked_run(run, "design_run_id"))


def audit_step(run: Run) -> tuple[Issue, ...]:
    """Audit the plan as it is stored. Only this step can finish a run with a plan, for publishing.

    Returns the warnings about the plan.
    """
    study, plan, _ = load_run(run)
    audit(_attach_original(run, study), plan)
    warnings = (*check_start(study, previous_runs.find_previous_start(run)), *review(study, plan))
    changed, differences = provenance.compare_with(run, study, plan)
    added = {COST_TO_SERVE.name: cost_to_serve(study, plan), "data_issues": _issue_table(list(warnings))}
    decision = None
    with suppress(Exception):  # a fault in wording must not lose an audited plan; the report will raise it
        decision = _state_decision(study, plan)
    with open_warehouse(run.home) as connection:
        if warnings:
            studies.store_study(connection, run.run_id, study.with_issues(warnings), "derived")
        schema = results_schema(connection)
        _store(schema, run, {**added, results.CHANGES.name: differences})
        ending = {"decision": decision, "changes": changed, "finished_at": runs.now()}
        schema.update(RUNS, ending, run_id=run.run_id)
    return warnings


def _state_decision(study: Study, plan: Plan) -> str:
    from provender.tasks.report.decision import state_decision  # the report's libraries are slow to import

    return state_decision(study, plan)


def record_failure(run: Run, error: BaseException) -> None:
    """End a run that has no audited plan, with the reason. A run that has one keeps it."""
    if isinstance(error, StudyError):
        status = "invalid"
    elif isinstance(error, NoPlanError):
        status = error.status
    else:
        status = "failed" if isinstance(error, Exception) else "interrupted"
    message = str(error)[:4000] if isinstance(error, Exception) else "The run was cancelled."
    with open_warehouse(run.home) as connection:
        if runs.read_run(connection, run.run_id)["finished_at"]:
            return
        schema = results_schema(connection)
        runs.fail(schema, run.run_id, status, message)
        if isinstance(error, StudyError):
            schema.delete([run.run_id], "data_issues")
            _store(schema, run, {"data_issues": _issue_table(error.issues)})


def summary(run: Run) -> Record:
    """What `--json` prints."""
    with open_warehouse(run.home) as connection:
        record = runs.read_run(connection, run.run_id)
        kpis = results.KPIS.frame(results_schema(connection).read(results.KPIS, run_id=run.run_id))
        demand = "SELECT 1 FROM results.service WHERE run_id = ? AND demand > 0 LIMIT 1"
        has_demand = record["objective"] is not None and connection.execute(demand, [run.run_id]).fetchone()
    rows = [] if record["objective"] is None else kpis.to_dict("records")
    settings = parse_options(Settings, json.loads(record["settings"])) if rows else None
    found = {name: record[name] for name in SUMMARY} | {
        "kpis": {row["name"]: None if pd.isna(row["value"]) else row["value"] for row in rows},
        "kpi_units": {row["name"]: "" if pd.isna(row["unit"]) else row["unit"] for row in rows},
        "period_days": settings and settings.period_days,
        "unit": "kg CO2" if record["measure"] == "co2_kg" else record["currency"],
        "quantity_unit": record["quantity_unit"],
        "has_demand": bool(has_demand),
        "message": record["message"],
        "changes": record["changes"],
        "report": str(run.report) if run.report.exists() else None,
    }
    if record["decision"]:
        found["decision"] = record["decision"]
    elif record["status"] in GOOD and record["finished_at"]:  # an earlier release stored none
        with suppress(Exception):  # this also tells of a run whose report has just failed for the same fault
            found["decision"] = _state_decision(*load_run(run)[:2])
    return found


def _load(run: Run) -> Study:
    with open_warehouse(run.home) as connection:
        return with_orders(connection, run.run_id, stored_study(connection, run.run_id))


def _list_new_records(study: Study) -> dict[str, pd.DataFrame]:
    """The order lines were stored when they were read."""
    return {name: rows for name, rows in study.records.items() if name != results.ORDERS.name}


def _store(schema: Schema, run: Run, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, rows in tables.items():
        schema.append(result_tables()[name], run.run_id, rows)


def _issue_table(issues: list[Issue]) -> pd.DataFrame:
    return results.DATA_ISSUES.frame(
        {name: storable(value) for name, value in each.as_row().items()} for each in issues
    )
