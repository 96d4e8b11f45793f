"""A study's settings: in study.yaml, or on the sheet `study` of a workbook."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from provender.core.errors import Issue, StudyError, raise_on_errors
from provender.core.settings import STUDY_FILE
from provender.core.settings.reading import ReadingSettings
from provender.tasks.readers.folder import STUDY_SHEET, WORKBOOKS
from provender.tasks.readers.grids import load_grid
from provender.tasks.readers.names import fold
from provender.tasks.readers.sheets import sheet_names
from provender.tasks.readers.yaml_files import parse_yaml, read_yaml

# What follows these is one name, whose dots part no groups.
_WHOLE_NAME = re.compile(r"(sweeps\.[^.]+\.(?:vary|set)|variants\.[^.]+)\.(.+)")


def settings_file(study: Path) -> Path | None:
    """`study` is a folder or a workbook. In a folder, study.yaml comes first."""
    if (study / STUDY_FILE).is_file():
        return study / STUDY_FILE
    files = sorted(study.iterdir()) if study.is_dir() else [study] if study.is_file() else []
    books = [file for file in files if file.suffix.lower() in WORKBOOKS and file.name[0] not in ".~"]
    found = [book for book in books if _has_settings(book, book.stat().st_mtime_ns)]
    if len(found) > 1:
        problem = f"{found[1].name} has a sheet named {STUDY_SHEET} too"
        raise StudyError(Issue(problem, "Keep one of them, or name the workbook to run.", found[0].name))
    return found[0] if found else None


@lru_cache
def _has_settings(book: Path, _changed: int) -> bool:
    return STUDY_SHEET in map(fold, sheet_names(book))


def read_settings_file(study: Path) -> dict[str, Any]:
    file = settings_file(study) or study / STUDY_FILE
    return read_yaml(file) if file.name == STUDY_FILE else deepcopy(_sheet(file, file.stat().st_mtime_ns)[0])


def locate(error: StudyError, study: Path, variant: str | None = None) -> None:
    """Findings about settings speak of study.yaml. Where a sheet holds them, name its cells instead."""
    with suppress(StudyError):
        if (file := settings_file(study)) and file.name != STUDY_FILE:
            _, rows, label = _sheet(file, file.stat().st_mtime_ns)
            prefix = f"variants.{variant}."
            own = {name.removeprefix(prefix): row for name, row in rows.items() if name.startswith(prefix)}
            rows = own | {name: row for name, row in rows.items() if name not in own}
            error.issues[:] = [_on_sheet(issue, rows, label) for issue in error.issues]


def _on_sheet(issue: Issue, rows: Mapping[str, int], label: str) -> Issue:
    mend = issue.mend.replace(STUDY_FILE, f"the sheet {STUDY_SHEET}")
    if issue.file != STUDY_FILE:
        return replace(issue, mend=mend)
    wanted = f"{issue.column}."
    row = next(
        (n for name, n in rows.items() if wanted.startswith(f"{name}.") or name.startswith(wanted)), None
    )
    problem = f"{issue.column}: {issue.problem}" if issue.column else issue.problem
    column = row and ("setting" if issue.value is None else "value")
    return Issue(problem, mend, label, row, column or None, issue.value, issue.severity)


@lru_cache
def _sheet(book: Path, _changed: int) -> tuple[dict[str, Any], dict[str, int], str]:
    """The settings, the row of each, and the sheet's label. A blank value leaves its setting out."""
    grid = load_grid(book, ReadingSettings(), STUDY_SHEET)
    headers = {row: [fold(cell) for cell in cells] for row, *cells in grid.cells.head(30).itertuples()}
    top = next((row for row, names in headers.items() if {"setting", "value"} <= set(names)), None)
    if top is None:
        raise StudyError(Issue("the columns setting and value are missing", "Add these headers.", grid.label))
    pairs = grid.cells.loc[top + 1 :, [headers[top].index("setting"), headers[top].index("value")]]
    values: dict[str, Any] = {}
    rows: dict[str, int] = {}
    issues = []
    for row, name, text in pairs.itertuples():
        if not text or name.startswith("#"):
            continue
        other = next(
            (each for each in rows if f"{name}.".startswith(f"{each}.") or each.startswith(f"{name}.")), ""
        )
        if not name:
            issues.append(Issue("this value has no setting", "Name it.", grid.label, row, "setting"))
        elif other:
            problem = f"row {rows[other]} gives this setting too"
            issues.append(Issue(problem, "Keep one of the rows.", grid.label, row, "setting", name))
        else:
            rows[name] = row
            try:
                _put(values, name, _value(text))
            except StudyError as error:
                issues.append(replace(error.issues[0], file=grid.label, row=row, column="value", value=text))
    raise_on_errors(issues)
    return values, rows, grid.label


def _put(values: dict[str, Any], name: str, value: Any) -> None:
    whole = _WHOLE_NAME.fullmatch(name)
    *groups, last = [*whole[1].split("."), whole[2]] if whole else name.split(".")
    for group in groups:
        values = values.setdefault(group, {})
    values[last] = value


def _value(text: str) -> Any:
    """A number, true or false, or YAML in brackets or quotes. All else is text, colons and all."""
    if re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", text):
        raise StudyError(Issue("this formula has no value", "Mend it, or type the value."))
    if text[0] in '[{"' or re.fullmatch(r"[-+]?[\w.]+(?:[-+]\d+)?", text):
        return parse_yaml(text, "the value")
    return text


def setting_rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings as the rows of a sheet that reads back to them."""
    for key, value in values.items():
        name = f"{prefix}{key}"
        ends = bool(_WHOLE_NAME.fullmatch(name))
        if (
            isinstance(value, Mapping)
            and value
            and not ends
            and all("." not in str(inner) or _WHOLE_NAME.fullmatch(f"{name}.x") for inner in value)
        ):
            yield from setting_rows(value, f"{name}.")
        elif isinstance(value, bool | int | float):
            yield name, value
        else:
            plain = (
                isinstance(value, str)
                and (text := value.strip())
                and text[0] not in '[{"#'
                and _value(text) == text
            )
            yield name, value.strip() if plain else json.dumps(value, ensure_ascii=False, default=str)
