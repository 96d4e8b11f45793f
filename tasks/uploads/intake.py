"""Take a workbook or tables into a study."""

import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE
from provender.models.registry import get_model
from provender.tasks import prepare
from provender.tasks.analyses.sweep_points import SweepRequest
from provender.tasks.ingest import read_settings, read_values, variant_names
from provender.tasks.permissions import is_uploaded
from provender.tasks.readers.folder import STUDY_SHEET, TABLE_FILES, WORKBOOKS
from provender.tasks.readers.names import fold
from provender.tasks.readers.settings_sheet import locate, read_settings_file, settings_file
from provender.tasks.readers.sheets import sheet_names
from provender.tasks.uploads.folders import Library, own_files
from provender.tasks.uploads.marked_workbooks import marked_copy, remove_sheets

Files = Mapping[str, bytes]  # by the name that the browser gave
SECONDS_FOR_VARIANTS = 60  # so that many variants cannot make an upload run out of time


@dataclass(frozen=True)
class Receipt:
    """`marked` has a copy of each uploaded workbook with its findings in it."""

    study: str
    accepted: bool
    issues: list[Issue]
    marked: dict[str, bytes] = field(default_factory=dict)
    more_may_follow: bool = False


def receive(library: Library, study: str, files: Files, new: bool) -> Receipt:
    """Make a new study of these files, or give them to one that exists. A failure changes nothing."""
    with TemporaryDirectory() as scratch:
        arrived: list[Path] = []
        try:
            arrived = _saved(files, Path(scratch))
            if new:
                study = _new_name(study, Path(scratch))
            receipt = _change(library, study, lambda copy: _add(copy, arrived), new)
        except StudyError as error:
            receipt = Receipt(study, False, error.issues)
        marked = {file.name: copy for file in arrived if (copy := marked_copy(file, receipt.issues))}
    return replace(receipt, marked=marked)


def restore(library: Library, study: str, version: str) -> Receipt:
    if version not in library.versions(study):
        raise StudyError(Issue("there is no such version", "Choose one from the list.", value=version))

    def go_back(copy: Path) -> None:
        for file in own_files(copy).values():
            file.unlink()
        for file in library.versions(study)[version].iterdir():
            if not (copy / file.name).exists():
                shutil.copy2(file, copy)

    return _change(library, study, go_back, new=False)


def _change(library: Library, study: str, change: Callable[[Path], None], new: bool) -> Receipt:
    try:
        with library.changing(study, new) as copy:
            change(copy)
            try:
                _check_settings(copy)
            except StudyError as error:
                locate(error, copy)
                raise
            issues = list(prepare.check(copy, None, None, library.home).issues)
            issues += _check_variants(library, copy)
    except StudyError as error:
        return Receipt(study, False, error.issues, more_may_follow=error.more_may_follow)
    return Receipt(study, True, issues)


def _check_variants(library: Library, copy: Path) -> Iterator[Issue]:
    """A variant that no longer fits the tables does not hold them back, so its errors are warnings."""
    deadline = time.monotonic() + SECONDS_FOR_VARIANTS
    for variant in variant_names(copy)[1:]:
        if time.monotonic() > deadline:
            problem = f"there was no time to check the variant {variant}"
            yield Issue(problem, "It is checked when it is run.", severity="warning")
            continue
        try:
            prepare.check(copy, variant, None, library.home)
        except StudyError as error:
            for issue in (issue for issue in error.issues if issue.severity == "error"):
                problem = f"the variant {variant} cannot run: {issue.problem}"
                yield replace(issue, problem=problem, severity="warning")


def _check_settings(copy: Path) -> None:
    """Every flow checks an uploaded study's settings again. This tells the planner before they run one."""
    if is_uploaded(copy):
        for variant in variant_names(copy):
            read_values(copy, variant)
        for name in read_settings(copy)[0].sweeps:
            for changes in SweepRequest(copy, name, {}, False, None, None, {}).changes():
                read_values(copy, None, changes)


def _saved(files: Files, folder: Path) -> list[Path]:
    if not files:
        raise StudyError(Issue("no file was chosen", "Choose a workbook or tables."))
    for name, content in files.items():
        plain = name.isprintable() and not set(name) & set('/\\:*?"<>|') and len(name.encode()) < 200
        if not plain or name.startswith((".", "~", " ")) or PureWindowsPath(name).is_reserved():
            raise StudyError(Issue("a file cannot have this name", "Rename it, with no folder.", value=name))
        if Path(name).suffix.lower() not in TABLE_FILES:
            mend = f"Upload one of: {', '.join(sorted(TABLE_FILES))}."
            raise StudyError(Issue("this kind of file is not taken", mend, name))
        (folder / name).write_bytes(content)
    return sorted(folder.iterdir())


def _new_name(asked: str, arrived: Path) -> str:
    if (book := settings_file(arrived)) is None:
        problem = f"a new study needs a workbook with a sheet named {STUDY_SHEET}"
        raise StudyError(Issue(problem, "Start from an example or a blank workbook, which have one."))
    return asked.strip() or str(read_settings_file(arrived).get("name") or book.stem)


def _add(copy: Path, arrived: list[Path]) -> None:
    """Each table that arrives takes the place of the one that was there."""
    old = own_files(copy)
    if settings_file(arrived[0].parent) and is_uploaded(copy):  # it is the whole study
        for file in old.values():
            file.unlink()
    else:
        if not (copy / STUDY_FILE).exists() and not is_uploaded(copy):
            problem = "this study's operator keeps its settings in its workbook, which an upload would change"
            raise StudyError(Issue(problem, f"Ask them to move the settings to {STUDY_FILE}."))
        tables = {fold(table.name) for table in get_model(read_values(copy)["model"]).tables}
        held = {file: _held(file, tables) for file in arrived}
        raise_on_errors(
            Issue("this holds none of the study's tables", suggest(file.stem, tables), file.name)
            for file in arrived
            if not held[file]
        )
        for file in old.values():
            _make_way(file, set().union(*held.values()), tables, file.name in {each.name for each in arrived})
    for file in arrived:
        if (copy / file.name).exists():
            raise StudyError(Issue("the study keeps another file under this name", "Rename it.", file.name))
        shutil.copyfile(file, copy / file.name)


def _held(file: Path, tables: Collection[str]) -> set[str]:
    names = [file.stem, *(sheet_names(file) if file.suffix.lower() in WORKBOOKS else ())]
    return {fold(name) for name in names if fold(name) in tables}


def _make_way(file: Path, arriving: set[str], tables: set[str], same_name: bool) -> None:
    held = _held(file, {*tables, STUDY_SHEET} if settings_file(file.parent) == file else tables)
    if held and (held <= arriving or (same_name and STUDY_SHEET not in held)):
        file.unlink()
    elif held & arriving and file.suffix.lower() in (".xlsx", ".xlsm"):
        remove_sheets(file, arriving)
