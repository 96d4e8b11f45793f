"""A study as a workbook for a planner to fill in: described, with units and drop-down lists."""

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pydantic import BaseModel
from xlsxwriter.utility import xl_col_to_name

from provender.core.dated import dated_columns
from provender.core.declarations import SOURCE_ROW, Column, Reference
from provender.core.errors import raise_on_errors
from provender.core.settings import Settings, parse_options
from provender.core.settings.base import group_in
from provender.models.registry import get_model
from provender.tasks.catalogue_feeds import feeds_catalogue
from provender.tasks.ingest import read_settings, read_study, read_values
from provender.tasks.readers.catalogue import CATALOGUE_TABLES, PRODUCTS
from provender.tasks.readers.folder import GUIDE_SHEET, STUDY_SHEET
from provender.tasks.readers.settings_sheet import setting_rows
from provender.tasks.report.workbook import guide_row, name_product_units, save, unnamed_unit
from provender.tasks.sources import apply_sources
from provender.tasks.sources.loader import Loader

# A blank workbook lists these settings, and the model's options.
OFFERED = ("name", "model", "description", "periods", "period_days", "start", "units", "solver", "options")
OF_LANES = ("derive.cost_per_unit_km", "derive.nearest")
# A column that may also name a group declares no reference.
USUALLY = dict.fromkeys(("site", "origin", "destination"), Reference("sites", "site"))
USUALLY["product"] = Reference("products", "product")
_NEEDS = {
    "always": "required",
    "derived": "required, unless it can be derived",
    "if_present": "optional, but with no blanks if present",
    "never": "optional",
}


def write_workbook(folder: Path, target_folder: Path) -> Path:
    """Copy a study, with its tables as the sheets of one workbook. Returns the workbook's path."""
    target = target_folder / "tables.xlsx"
    read = write_study(folder, target)
    for path in folder.iterdir():
        if path.is_file() and path not in read:
            shutil.copyfile(path, target_folder / path.name)
        elif path.is_dir() and not path.name.startswith((".", "__")) and path != target_folder:
            shutil.copytree(path, target_folder / path.name, dirs_exist_ok=True)
    return target


def write_study(folder: Path, path: Path, name: str | None = None) -> frozenset[Path]:
    """Write a study's tables; given a name, its settings too. Returns the files that the tables came from."""
    settings = read_settings(folder)[0]
    study, reading = read_study(folder, settings)
    if reading.labels_products and reading.catalogue.applies and feeds_catalogue(settings):
        # Figures are written without their labels, and only the sources can say what those come to.
        with TemporaryDirectory() as cache:
            loader = Loader(settings, folder, Path(cache))
            study, reading = read_study(folder, settings, loader)
            raise_on_errors(apply_sources(study, loader, reading.catalogue, CATALOGUE_TABLES).issues)
    declarations = study.declarations
    raise_on_errors(reading.issues)
    sheets = {
        key: reading.clean[key].sort_values(SOURCE_ROW, kind="stable")[[n for n in table.names if n in given]]
        for key, table in declarations.items()
        if (given := reading.given.get(key))
    }
    values = {key: value for key, value in read_values(folder).items() if key != "reading"}
    _save(path, settings, sheets, values | {"name": name} if name else None)
    return reading.files


def write_blank(model_name: str, path: Path, name: str) -> None:
    values = {"name": name, "model": model_name}
    sheets = {table.name: table.frame() for table in get_model(model_name).tables}
    _save(path, parse_options(Settings, values), sheets, values)


def _save(
    path: Path, settings: Settings, sheets: Mapping[str, pd.DataFrame], values: Mapping[str, Any] | None
) -> None:
    model = get_model(settings.model)
    declarations = {table.name: table.with_columns(*dated_columns(table)) for table in model.tables}
    if "unit" in sheets.get(PRODUCTS, ()):
        declarations = {name: name_product_units(table) for name, table in declarations.items()}
    own = {table.name: table.names for table in model.tables}
    unit = settings.unit if "units" in settings.model_fields_set else unnamed_unit
    guide = pd.DataFrame(
        {
            **guide_row(table, column, unit),
            "need": "optional, in a study with a start"
            if column.name not in own[table.name]
            else _need(column),
            "values": _values(column),
            "in this workbook": "yes" if column.name in sheets.get(table.name, ()) else "no",
        }
        for table in declarations.values()
        for column in table.columns
    )
    first = {GUIDE_SHEET: guide}
    if values is not None:
        about = dict(_described(Settings)) | dict(_described(model.options, "options."))
        offered = [name for name in about if name.split(".")[0] in OFFERED or name in OF_LANES]
        rows = dict(setting_rows(values))
        rows |= {
            n: None
            for n in offered
            if not any(f"{n}.".startswith(f"{r}.") or r.startswith(f"{n}.") for r in rows)
        }
        listed = [(name, value, about.get(name)) for name, value in rows.items()]
        first = {
            STUDY_SHEET: pd.DataFrame(listed, columns=["setting", "value", "meaning"], dtype=object)
        } | first
    save({**first, **sheets}, declarations, unit, path, lambda table, column: _choices(table, column, sheets))


def _described(group: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, field in group.model_fields.items():
        if inner := group_in(field.annotation):
            yield from _described(inner, f"{prefix}{name}.")
        elif prefix or name != "options":
            default = "" if field.is_required() or field.default in (None, "", [], {}) else field.default
            yield prefix + name, f"{field.description}{'' if default == '' else f' If blank: {default}.'}"


def _choices(table: str, column: Column, sheets: Mapping[str, pd.DataFrame]) -> list[str] | str | None:
    """A column's drop-down list: its values, or the cells that hold them."""
    if (
        (to := column.refers_to or USUALLY.get(column.name))
        and to.table != table
        and to.column in sheets.get(to.table, ())
    ):
        letter = xl_col_to_name(sheets[to.table].columns.get_loc(to.column))
        return f"='{to.table}'!${letter}$2:${letter}${len(sheets[to.table]) + 1001}"
    return ["true", "false"] if column.kind == "boolean" else list(column.choices) or None


def _need(column: Column) -> str:
    return _NEEDS[column.need] + (f" (for {', '.join(column.roles)})" if column.roles else "")


def _values(column: Column) -> str:
    parts = [" or ".join(column.choices) or column.kind]
    if column.refers_to:
        parts.append(f"from the sheet {column.refers_to.table}")
    if column.minimum is not None:
        parts.append(f"{'above' if column.above_minimum else 'at least'} {column.minimum:g}")
    if column.maximum is not None:
        parts.append(f"at most {column.maximum:g}")
    if column.default is not None:
        parts.append(f"by default {column.default}")
    return ", ".join(parts)
