"""A stored run's actions as a file for an ERP: CSV, or a workbook."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from provender.core.declarations import Column
from provender.core.errors import Issue, StudyError, suggest
from provender.core.home import Home
from provender.core.study import BASE, Study
from provender.core.wording import FORMULA_STARTS, listed
from provender.models.registry import get_model
from provender.tasks.runs.overrides import run_name, what_if
from provender.tasks.runs.previous_runs import is_what_if, latest_plan
from provender.tasks.runs.stored import Record, Run, load_run, stored_study
from provender.warehouse.connection import open_warehouse
from provender.warehouse.runs import find_good_run, results_schema
from provender.warehouse.schema import IS_GOOD

ACTIONS = "actions"
PLACES = ("site", "destination", "deliver_to")  # a site's list has what it sends and what it is sent
BUYER_COLUMNS = (
    "id",
    "action",
    "site",
    "deliver_to",
    "product",
    "description",
    "quantity",
    "unit",
    "unit_cost",
    "amount",
    "currency",
    "date",
    "due_date",
    "firm",
)
SOURCE_COLUMNS = (
    Column("study", "text", "The study's name."),
    Column("run_id", "text", "The run that planned it."),
)


def find_plan(home: Home, name: str, study: str | None) -> Record:
    """A run by its id. As `latest`, it is never a variant or a what-if, since its orders would be placed."""
    with open_warehouse(home) as connection:
        if name != "latest":
            record = find_good_run(connection, name)
            if study not in (None, record["study"]):
                problem = f"run {name} is of the study {record['study']!r}, not of {study!r}"
                raise StudyError(Issue(problem, "Leave out --study, or give `latest`."))
            return record
        if latest := latest_plan(connection, study, BASE):
            return latest
        rows = connection.execute(f"SELECT DISTINCT study FROM results.runs WHERE {IS_GOOD}").fetchall()
    known = [each for (each,) in rows]
    if not known:
        raise StudyError(Issue("no run here has a plan", "`provender runs` lists them."))
    if study is not None and study not in known:
        raise StudyError(Issue(f"--study {study!r} is no study with a plan here", suggest(study, known)))
    problem = f"only variants and what-ifs{f' of {study!r}' if study else ''} have a plan here"
    raise StudyError(Issue(problem, "Run the study itself, or give a run's id: `provender runs` lists them."))


def describe_source(record: Record, study: Study) -> str:
    """Whose actions these are, with a warning if they are not the study's own."""
    start = f"starting {study.settings.start}" if study.settings.start else "with no start date"
    text = f"Actions of run {record['run_id']}: study {record['study']}, {start}."
    if record["variant"] != BASE or is_what_if(record["overrides"]):
        text += (
            f"\nWarning: this run is a what-if ({run_name(record['variant'], what_if(record))})."
            " Its actions have the same ids as the real plan's, so an ERP would take them for those."
        )
    return text


def select_actions(run: Run, sites: Sequence[str], actions: Sequence[str]) -> tuple[Study, pd.DataFrame]:
    """Those that concern any of these sites, roles or regions, and are of any of these kinds."""
    study, rows = _read_actions(run)
    if sites:
        names = [name for word in sites for name in _find_sites(study, word)]
        rows = rows[rows.filter(PLACES).isin(names).any(axis=1)]
    if actions:
        known = get_model(study.settings.model).get_result(ACTIONS)["action"].choices
        known = known or tuple(rows["action"].unique())
        for word in actions:
            if word.lower() not in known:
                mend = f"The actions are {listed(known)}."
                raise StudyError(Issue(f"--action {word!r} is no action", mend))
        rows = rows[rows["action"].isin([word.lower() for word in actions])]
    rows = rows.assign(study=study.settings.name, run_id=run.run_id)
    first = [name for name in BUYER_COLUMNS if name in rows]
    return study, rows[[*first, *rows.columns.drop(first)]]


def _read_actions(run: Run) -> tuple[Study, pd.DataFrame]:
    with open_warehouse(run.home) as connection:
        study = stored_study(connection, run.run_id)
        model = get_model(study.settings.model)
        if ACTIONS not in [table.name for table in model.results]:
            problem = f"run {run.run_id} is of the model {model.name}, which lists no actions"
            raise StudyError(Issue(problem, "For its result tables, use `provender report RUN --xlsx`."))
        table = model.get_result(ACTIONS)
        rows = table.frame(results_schema(connection).read(table, run_id=run.run_id))
    if "id" in rows and rows["id"].isna().all():
        # An earlier release stored fewer columns, or no list. The run's plan has all that it takes.
        remade = model.actions(*load_run(run)[:2], 1)
        rows = rows if remade is None else remade
    return study, rows


def _find_sites(study: Study, word: str) -> list[str]:
    """Case counts only where it tells two names apart."""
    sites = study["sites"].filter(["site", "role", "region"])
    is_named = sites.eq(word).any(axis=1)
    if not is_named.any():
        is_named = sites.apply(lambda names: names.str.casefold()).eq(word.strip().casefold()).any(axis=1)
    if not is_named.any():
        mend = suggest(word, list(sites.stack().dropna().unique()))
        raise StudyError(Issue(f"--site {word!r} is no site, role or region of this run", mend))
    return list(sites.loc[is_named, "site"])


def format_csv(rows: pd.DataFrame) -> str:
    """Dates are ISO, numbers have no exponent, and text that looks like a formula gets a leading '."""
    texts = pd.DataFrame({name: _format_cells(cells) for name, cells in rows.items()})
    return str(texts.to_csv(index=False, lineterminator="\r\n"))


def _format_cells(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind == "M":
        return cells.dt.strftime("%Y-%m-%d")
    if cells.dtype.kind == "f":
        return cells.map(lambda value: np.format_float_positional(value, trim="-"), na_action="ignore")
    if cells.dtype.kind == "b":
        return cells.map({True: "true", False: "false"})
    if cells.dtype == "str":
        return cells.mask(cells.str.startswith(FORMULA_STARTS), "'" + cells)
    return cells


def write_actions(study: Study, rows: pd.DataFrame, path: Path) -> None:
    """The file appears whole or not at all, since an ERP may be watching its folder."""
    from provender.tasks.report.workbook import write_sheet  # the report's libraries are slow to import

    kind = path.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise StudyError(Issue("the file's name must end in .csv or .xlsx", "Rename it.", str(path)))
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if kind == ".csv":
                draft.write_text(format_csv(rows), "utf-8", newline="")
            else:
                table = get_model(study.settings.model).get_result(ACTIONS).with_columns(*SOURCE_COLUMNS)
                write_sheet(table, rows, draft, study.settings)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        problem = f"this file cannot be written ({error.strerror})"
        raise StudyError(Issue(problem, "Close it, or choose another place.", str(path))) from None
