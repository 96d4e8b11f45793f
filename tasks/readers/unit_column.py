"""Faults in a column of units, such as `UOM`: at the unit's own cell, and not repeated for each row."""

import re
from dataclasses import replace

import pandas as pd

from provender.core.declarations import Column, Table
from provender.core.errors import Issue
from provender.core.wording import counted, listed
from provender.tasks.readers.catalogue import CATALOGUE_TABLES, Counting
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.numbers import split_units
from provender.tasks.readers.parsed import LONGEST_QUOTE, Parsed
from provender.tasks.readers.table_body import Body

_UNCONVERTED = "cannot be converted"
_MAX_NAMES = 5


def blame_unit_cells(
    parsed: Parsed, units: pd.Series, column: Column, table: Table, body: Body, measures: Measures
) -> tuple[Parsed, list[Issue]]:
    """The figures less the faults that lie in `units`, and the errors for those: two at most for a cause."""
    kept = []
    causes: dict[tuple[str, str, str], list[int]] = {}
    for fault in parsed.faults:
        is_moved = (units[fault.cells.index] != "") & (_UNCONVERTED in fault.problem)
        if (own := split_units(fault.cells)[1]) is not None:
            is_moved &= own == ""
        if not is_moved.all():
            kept.append(replace(fault, cells=fault.cells[~is_moved]))
        for unit, cells in units[is_moved.index[is_moved]].groupby(units):
            words = ("", "") if _is_definable(unit, column, table, measures) else (fault.problem, fault.mend)
            causes.setdefault((unit[:LONGEST_QUOTE], *words), []).extend(cells.index)

    issues = []
    file = body.grid.label
    header = body.headers[units.name]
    for (unit, problem, mend), rows in causes.items():
        first, *others = sorted(rows)
        if not problem:
            products = measures.cells[table.name].get("product", pd.Series("", units.index))
            problem, mend = _explain_unknown(unit, list(products[[first, *others]].unique()), measures)
        issues.append(Issue(problem, mend, file, int(first), header, unit))
        if others:  # with no row, this also keeps their figures from being reported as blank
            more = f"{problem}, in {counted(len(others), 'more row')} ({listed(map(str, others), 10)})"
            issues.append(Issue(more, f"Mend them as row {first}.", file, column=header))
    return replace(parsed, faults=tuple(kept)), issues


def _is_definable(unit: str, column: Column, table: Table, measures: Measures) -> bool:
    """Whether a row of the table `units` would mend it. A weight or a limit's measure has its own advice."""
    counts_goods = measures.catalogue.applies and table.counts_product(column)
    is_weight = measures.only_weighs(unit) or re.search(r"(?i)\btons?\b", unit)
    return (
        counts_goods and not is_weight and table.name not in CATALOGUE_TABLES and "measure" not in table.names
    )


def _explain_unknown(unit: str, words: list[str], measures: Measures) -> tuple[str, str]:
    catalogue = measures.catalogue
    product = catalogue.list_members(words[0])[0]
    counting = catalogue.products.get(product, Counting())
    own = counting.unit or measures.settings.units.quantity
    names = listed(filter(None, words), _MAX_NAMES)
    known = " or ".join(dict.fromkeys([own, *counting.named_sizes]))
    whose = f"product {words[0]}, " if words[0] else ""
    mend = (
        f"Write {known}. Or define it in the table units, with a row for each product:"
        f" {whose}unit {unit}, and as quantity what one {unit} holds, in {own}."
    )
    return f"{unit} is not a known unit{f' for {names}' if names else ''}", mend
