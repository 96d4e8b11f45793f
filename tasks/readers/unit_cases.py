"""Columns whose unit depends on the row, as a limit's does on its measure."""

import pandas as pd

from provender.core.declarations import Column, Condition, Table, UnitCase
from provender.tasks.readers.amounts import convert_figures
from provender.tasks.readers.catalogue import CATALOGUE_TABLES, UNITS
from provender.tasks.readers.cells import any_contains
from provender.tasks.readers.measures import Measures, MisfitError, column_for_case
from provender.tasks.readers.names import fold, fold_label
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.product_figures import convert_by_product
from provender.tasks.readers.wide_tables import Match

_TRUE = ("true", "yes", "y", "t", "1", "10")  # folded, so 1.0 has lost its point
_UNIT_IN_CELLS = "Take the unit out of the header, and write it in each cell that it is meant for."


def convert_by_case(
    parsed: Parsed, cells: pd.Series, units: pd.Series | None, match: Match, table: Table, measures: Measures
) -> Parsed:
    """The figures, each in the unit of its own row. `units` holds each cell's own, if any has one."""
    is_labelled = units is not None or bool(match.unit)
    by_product = is_labelled and bool(measures.catalogue.products)
    by_case = match.column.unit_cases and (is_labelled or any_contains(cells, "%"))
    if not by_case and not (by_product and table.counts_product(match.column)):
        return convert_figures(parsed, cells, units, match.factor, match.column, measures, bool(match.unit))
    units = pd.Series("", cells.index, dtype="str") if units is None else units
    left = parsed.values.notna() & _has_known_choices(match.column, table, measures)
    for case in (*match.column.unit_cases, UnitCase(match.column.unit)):
        rows = left.copy()
        for condition in case.conditions:
            rows &= _holds(condition, table.name, measures)
        left &= ~rows
        if by_product and rows.any():
            part = _convert_products(Parsed(parsed.values[rows]), cells, units, match, case, table, measures)
            counted = rows & rows.index.isin(part.values.index)
            parsed = parsed.with_part(counted, part)
            rows &= ~counted
        if rows.any():
            part = _convert(Parsed(parsed.values[rows]), cells[rows], units[rows], match, case, measures)
            parsed = parsed.with_part(rows, part)
    return parsed


def _convert_products(
    parsed: Parsed,
    cells: pd.Series,
    units: pd.Series,
    match: Match,
    case: UnitCase,
    table: Table,
    measures: Measures,
) -> Parsed:
    """Those of a case's rows whose unit is their product's. The others are left out."""
    rows = parsed.values.index
    words = measures.cells[table.name].get("product", pd.Series("", rows, dtype="str"))[rows]
    column = column_for_case(match.column, case)
    if case.unweighed:
        column = column.but(unit=_unit_for_goods(match.column, case))
        rows = rows[_has_own_unit(words, units[rows], match.unit, measures)]
    if rows.empty or not table.counts_product(column):
        return Parsed(parsed.values[:0])
    # A limit is on a sum over its products, and so cannot be split among them.
    may_split = "measure" not in table.names and table.name not in CATALOGUE_TABLES
    figures = Parsed(parsed.values[rows])
    if table.name == UNITS:
        measures = Measures(measures.settings, measures.catalogue.for_table(table.name))
    return convert_by_product(
        figures, cells[rows], units[rows], match.unit, column, words[rows], measures, may_split
    )


def _unit_for_goods(column: Column, case: UnitCase) -> str:
    """The unit that the rows of a resource's case would have, if they were for goods."""
    conditions = tuple(condition for condition in case.conditions if not condition.looked_up)
    return next((other.unit for other in column.unit_cases if other.conditions == conditions), column.unit)


def _has_own_unit(words: pd.Series, units: pd.Series, header: str, measures: Measures) -> pd.Series:
    """The rows of resources that are converted as goods are. A weight in a header is not meant for them."""
    catalogue = measures.catalogue
    countings = {word: catalogue.products[catalogue.list_members(word)[0]] for word in words.unique()}
    has_unit = words.isin([word for word, counting in countings.items() if counting.unit])
    is_named = units.isin([unit for unit in units.unique() if catalogue.names_unit(unit)])
    is_headed = bool(header) and not measures.only_weighs(header)
    return is_named | (has_unit & ((units != "") | is_headed))


def _has_known_choices(column: Column, table: Table, measures: Measures) -> pd.Series | bool:
    """A row with a misspelt measure is refused for that, and its unit cannot be judged."""
    known: pd.Series | bool = True
    for name in {condition.column for case in column.unit_cases for condition in case.conditions}:
        cells = measures.cells[table.name].get(name)
        if cells is not None and table[name].choices:
            known = cells.map(fold).isin(["", *map(fold, table[name].choices)]) & known
    return known


def _holds(condition: Condition, table: str, measures: Measures) -> pd.Series | bool:
    """For each row of the table. A column or table that the files lack meets no condition."""
    cells = measures.cells[table].get(condition.column)
    if cells is None:
        return False
    wanted = _TRUE if condition.value is True else (fold(str(condition.value)),)
    if (other := condition.looked_up) is None:
        return cells.isin([text for text in cells.unique() if fold(text) in wanted])
    columns = measures.cells.get(other.table, {})
    if other.column not in columns or condition.key not in columns:
        return False
    names = set(columns[condition.key][columns[other.column].map(fold).isin(wanted)].map(fold_label))
    return cells.isin([text for text in cells.unique() if fold_label(text) in names])


def _convert(
    parsed: Parsed, cells: pd.Series, units: pd.Series, match: Match, case: UnitCase, measures: Measures
) -> Parsed:
    """Rows of one case. A label that does not fit the case may still fit the column as a whole."""
    own = column_for_case(match.column, case)
    whole = match.column
    bare = units == ""
    header = 1.0
    if match.unit:
        try:
            header = measures.factor(match.unit, own)
        except MisfitError as error:
            if (shared := _find_factor(match.unit, whole, measures)) is not None and (
                shared == 1 or not case.unweighed
            ):
                header = shared
            elif case.unweighed and measures.only_weighs(match.unit):
                problem = f"this row is for {case.unweighed}, so its header's {match.unit} was not applied"
                parsed = parsed.doubting(cells, bare & (parsed.values != 0), problem, _UNIT_IN_CELLS)
            else:
                lacking = units.isin([unit for unit in units.unique() if not _settles(unit, own, measures)])
                lacking &= ~cells.str.contains("%")
                parsed = parsed.refusing(cells, lacking, f"on this row, {error.problem}", _UNIT_IN_CELLS)
    of_whole = units.isin(
        [
            unit
            for unit in units[~bare].unique()
            if _find_factor(unit, own, measures) is None and _find_factor(unit, whole, measures) is not None
        ]
    )
    for column, rows in ((own, ~of_whole), (whole, of_whole)):
        if rows.any():
            part = convert_figures(
                Parsed(parsed.values[rows]), cells[rows], units[rows], header, column, measures
            )
            parsed = parsed.with_part(rows, part)
    return parsed


def _settles(unit: str, column: Column, measures: Measures) -> bool:
    """Whether a cell's own unit leaves nothing to its header. A bare sign does not say per what."""
    return bool(unit) and not (measures.only_currency(unit) and " per " in column.unit)


def _find_factor(unit: str, column: Column, measures: Measures) -> float | None:
    try:
        return measures.factor(unit, column)
    except MisfitError:
        return None
