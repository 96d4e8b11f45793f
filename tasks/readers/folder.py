"""Find a study's tables among its files, and read them all."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings, in_setting
from provender.core.settings.reading import DecimalMark, FileFormat, ReadingSettings
from provender.tasks.readers.catalogue import CATALOGUE_TABLES, Catalogue, has_product_units
from provender.tasks.readers.grids import WORKBOOK, binary_form, load_grid
from provender.tasks.readers.headers import match_headers
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import fold
from provender.tasks.readers.sheets import sheet_names
from provender.tasks.readers.table_body import Body, find_body, find_header
from provender.tasks.readers.typed_rows import MatchedTable, match_table, type_rows

GUIDE_SHEET = "guide"
STUDY_SHEET = "study"
FINDINGS_SHEET = "findings"
_PROSE = {GUIDE_SHEET, STUDY_SHEET, FINDINGS_SHEET, "readme", "notes", "about"}
WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".ods"}
# These are often what a table was made from, so they give way to it.
_ORIGINALS = {".xls", ".ods", ".geojson", ".json"}
TABLE_FILES = {".csv", ".tsv", ".parquet", ".geojson", *WORKBOOKS}
_OTHER_TABLE_FILES = {".xlsb", ".numbers", ".json", ".gz", ".zip"}
_QUICK_READ_BYTES = 500_000

# The catalogue, from the rows of its tables in the files and from what is known of it so far.
CatalogueMaker = Callable[[Mapping[str, pd.DataFrame], Catalogue], Catalogue]


@dataclass(frozen=True)
class Reading:
    """`raw` and `given` have the tables that were found; `clean` has every declared table.

    `raw` holds the cells as text, under the user's own headers. `given` names the declared columns that are
    present. `unreadable` names the tables whose file is there but could not be read; `issues` says why.
    """

    raw: dict[str, pd.DataFrame]
    clean: dict[str, pd.DataFrame]
    given: dict[str, frozenset[str]]
    issues: list[Issue]
    unreadable: frozenset[str] = frozenset()
    files: frozenset[Path] = frozenset()  # those that hold tables
    conversions: tuple[tuple[str, str, str], ...] = ()  # the table, the column and how it was converted
    catalogue: Catalogue = field(default_factory=Catalogue)
    labels_products: bool = False  # whether any figure that counts a product has a unit written with it


@dataclass(frozen=True)
class _Place:
    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return self.path.name if self.sheet is None else f"{self.path.name}, sheet {self.sheet}"


def read_tables(
    folder: Path,
    declarations: Mapping[str, Table],
    settings: ReadingSettings,
    ignore: Collection[Path] = (),
    study: Settings | None = None,
    make_catalogue: CatalogueMaker | None = None,
) -> Reading:
    """Read every declared table that the folder, or the one workbook, holds.

    Faults are gathered in `issues`, never raised. Units in the files are converted to those of `study`,
    or to a product's own. `make_catalogue` is for a study whose files do not say all about its products.
    """
    measures = Measures(study or Settings.model_validate({"name": folder.name or "study", "model": ""}))
    places, issues = _find_tables(folder, declarations, settings, ignore)
    if make_catalogue is None and has_product_units(declarations):
        make_catalogue = lambda rows, _: Catalogue.of(rows)  # noqa: E731
    bodies: dict[str, Body] = {}
    for name, (place, *others) in places.items():
        if others:
            problem = f"the table {name} is also in {' and '.join(map(str, others))}"
            issues.append(Issue(problem, "Keep one of them.", str(place)))
            continue
        try:
            grid = load_grid(place.path, settings, place.sheet, declarations[name].names)
            bodies[name] = find_body(grid, declarations[name])
        except StudyError as error:
            issues += error.issues

    def draft(names: Collection[str], findings: list[Issue]) -> dict[str, MatchedTable]:
        found = {}
        for name in (name for name in bodies if name in names):
            file = settings.for_file(places[name][0].path.name)
            try:
                found[name] = _draft(bodies[name], declarations[name], file, measures, findings)
            except StudyError as error:
                findings += error.issues
        return found

    def learn(tables: Mapping[str, MatchedTable], marks: Mapping[str, set[DecimalMark]]) -> None:
        if make_catalogue:
            own = {name: found for name, found in tables.items() if name in CATALOGUE_TABLES}
            rows = {name: type_rows(f, marks.get(f.body.grid.form, ()))[0] for name, f in own.items()}
            measures.catalogue = make_catalogue(rows, measures.catalogue)

    learn(draft(CATALOGUE_TABLES, []), {})  # the names of units, which headers may use
    drafts = draft(bodies, issues)
    marks: dict[str, set[DecimalMark]] = defaultdict(set)
    for found in drafts.values():
        marks[found.body.grid.form] |= found.file_marks
    for _ in CATALOGUE_TABLES if measures.catalogue.products else ():
        learn(drafts, marks)  # the weights, and then the sizes that are given by weight
    books = {place.path for place, *_ in places.values() if place.sheet}
    forms = {book for book in books if STUDY_SHEET in map(fold, sheet_names(book))}
    rows = {}
    given = {}
    for name, found in drafts.items():
        rows[name], faults = type_rows(found, marks[found.body.grid.form])
        issues += faults
        if places[name][0].path in forms and not faults:
            rows[name] = _without_unused(rows[name], found, issues)
            if rows[name].empty:
                continue
        given[name] = frozenset(rows[name].columns) - {SOURCE_FILE, SOURCE_ROW}
    return Reading(
        raw={name: _raw(found.body) for name, found in drafts.items()},
        clean={name: table.input_frame(rows.get(name, ())) for name, table in declarations.items()},
        given=given,
        issues=issues,
        unreadable=frozenset(places.keys() - drafts.keys()),
        files=frozenset(place.path for found in places.values() for place in found),
        conversions=tuple(each for found in drafts.values() for each in _conversions(found)),
        catalogue=measures.catalogue,
        labels_products=any(map(_labels_products, drafts.values())),
    )


def may_hold_rows(folder: Path, table: Table, settings: ReadingSettings) -> bool:
    """A quick look at the study's files. One that is large, or cannot be read, is taken to have rows."""
    places = _find_tables(folder, {table.name: table}, settings, ())[0]
    try:
        return any(
            place.path.stat().st_size > _QUICK_READ_BYTES
            or not find_body(load_grid(place.path, settings, place.sheet, table.names), table).cells.empty
            for place in places.get(table.name, ())
        )
    except StudyError:
        return True


def _without_unused(rows: pd.DataFrame, found: MatchedTable, issues: list[Issue]) -> pd.DataFrame:
    """A blank workbook offers every sheet and column. One that was left wholly blank counts as absent."""
    offered = [column for column in found.table.columns if column.name in rows and column.need != "always"]
    unused = [column for column in offered if rows[column.name].isna().all()]
    if len(rows) and (
        costs := [each.name for each in unused if "{currency}" in each.unit and each.need != "derived"]
    ):
        problem = f"these columns are wholly blank, so they are left out: {', '.join(costs)}"
        issues.append(
            Issue(problem, "Fill them in, or delete them.", found.body.grid.label, severity="warning")
        )
    return rows.drop(columns=[column.name for column in unused])


def _draft(
    body: Body, table: Table, file: FileFormat, measures: Measures, issues: list[Issue]
) -> MatchedTable:
    body, matches, unknown = match_headers(body, table, measures, file)
    issues += [*body.grid.warnings, *body.issues, *unknown]
    return match_table(table, body, matches, file, measures)


def _labels_products(found: MatchedTable) -> bool:
    return any(
        match.unit or found.figures[match.place][1] is not None
        for match in found.matches
        if found.table.counts_product(match.column) or match.column.unit_cases
    )


def _conversions(found: MatchedTable) -> dict[tuple[str, str, str], None]:
    label = found.body.grid.label
    notes: dict[tuple[str, str, str], None] = {}
    for match in found.matches:
        about = f"{label} gives it in {match.unit}"
        if match.unit and found.measures.catalogue.products and found.table.counts_product(match.column):
            notes[found.table.name, match.column.name, f"{about}: converted to each product's unit"] = None
        elif match.factor != 1:
            notes[found.table.name, match.column.name, f"{about}: x {match.factor:.12g}"] = None
    return notes


def _raw(body: Body) -> pd.DataFrame:
    """Headers are made distinct, in any case, so that a database can store them."""
    columns = {}
    taken = {SOURCE_FILE, SOURCE_ROW}
    for place, header in body.headers.items():
        while header.casefold() in taken:
            header = f"{header} ({place + 1})"
        taken.add(header.casefold())
        columns[header] = body.cells[place]
    return body.with_source(columns).reset_index(drop=True)


def _find_tables(
    folder: Path, declarations: Mapping[str, Table], settings: ReadingSettings, ignore: Collection[Path]
) -> tuple[dict[str, list[_Place]], list[Issue]]:
    tables = {fold(name): table for name, table in declarations.items()}
    ignored = {(folder / path).resolve() for path in ignore}
    files = [folder] if folder.is_file() else [path for path in sorted(folder.iterdir()) if not path.is_dir()]
    places: dict[str, list[_Place]] = defaultdict(list)
    issues = _settings_without_file(settings, [path.name for path in [*files, *ignore]])
    unsupported = []
    for path in files:
        if path.name.startswith((".", "~$")) or path.resolve() in ignored:  # hidden files and Excel's locks
            continue
        table = tables.get(fold(path.stem))
        suffix = path.suffix.lower()
        points = suffix == ".json" and table is not None and "latitude" in table.names
        if suffix in _OTHER_TABLE_FILES and not points:
            unsupported.append(path)
        if suffix not in TABLE_FILES and not (table and suffix == ".txt") and not points:
            continue
        if suffix == ".geojson" and table is None:
            continue
        try:
            contents = _contents(path, table, tables, settings)
        except StudyError as error:
            aside = suffix in _ORIGINALS and table is None
            issues += [replace(issue, severity="warning") if aside else issue for issue in error.issues]
            continue
        for place, held in contents:
            name = place.sheet or path.stem
            if held:
                places[held.name].append(place)
            elif place.sheet and fold(name) == STUDY_SHEET and (folder / STUDY_FILE).exists():
                problem = f"this sheet was not read, since the study's settings are in {STUDY_FILE}"
                issues.append(Issue(problem, "Change them there.", str(place), severity="warning"))
            elif fold(name) not in _PROSE:
                problem = "this is not one of the model's tables, so it was not read"
                issues.append(Issue(problem, suggest(name, declarations), str(place), severity="warning"))
    for name, found in places.items():
        if own := [place for place in found if place.path.suffix.lower() not in _ORIGINALS]:
            problem = f"this was not read, since the table {name} is also in {own[0]}"
            places[name] = own
            issues += [Issue(problem, "Keep one.", str(p), severity="warning") for p in found if p not in own]
    for path in unsupported:
        table = tables.get(fold(path.name.partition(".")[0]))
        issue = Issue("this kind of file is not read", "Save it as .xlsx or .csv.", path.name)
        if table and table.name not in places:
            issues.append(issue)
        elif path.suffix.lower() in (".xlsb", ".numbers"):
            issues.append(replace(issue, severity="warning"))
    return places, issues


def _contents(
    path: Path, table: Table | None, tables: Mapping[str, Table], settings: ReadingSettings
) -> list[tuple[_Place, Table | None]]:
    """Each sheet of a file, or the file itself, with its table. `table` goes by the file's name."""
    if (table is None and path.suffix.lower() not in WORKBOOKS) or binary_form(path) != WORKBOOK:
        return [(_Place(path), table)]
    sheets = sheet_names(path)
    held = {sheet: tables.get(fold(sheet)) for sheet in sheets}
    if table and table not in held.values():
        if len(sheets) == 1:
            return [(_Place(path, sheets[0]), table)]
        grids = {sheet: load_grid(path, settings, sheet) for sheet in sheets if not held[sheet]}
        fitting = [s for s, grid in grids.items() if fold(s) not in _PROSE and find_header(grid, table)]
        held |= dict.fromkeys(fitting or list(grids)[:1], table)
        sheets = [sheet for sheet in sheets if held[sheet] or not grids[sheet].cells.empty]
    return [(_Place(path, sheet), held[sheet]) for sheet in sheets]


def _settings_without_file(settings: ReadingSettings, names: list[str]) -> list[Issue]:
    problem = "the study's folder has no such file"  # no error, since a source may be downloaded under it
    return [
        in_setting("reading.files", problem, suggest(name, names), name, "warning")
        for name in settings.files
        if name not in names
    ]
