"""A source's fields as the values of one column: typed, mapped, scaled and in the column's unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from provender.core.declarations import DTYPES, Column, Table
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import Take
from provender.core.vocabulary import DRIVERS
from provender.tasks.readers.amounts import apply_factors, round_times, without_noise, without_period_words
from provender.tasks.readers.headers import UNIT_COLUMNS, holds_units
from provender.tasks.readers.measures import Measures, MisfitError
from provender.tasks.readers.names import fold
from provender.tasks.readers.numbers import CURRENCY, split_units
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.product_figures import (
    Fit,
    convert_for_members,
    find_common_factor,
)
from provender.tasks.readers.typed_rows import parse_booleans
from provender.tasks.readers.units import contradicts, conversion, wanted_unit
from provender.tasks.sources.records import ROW, SPAN, Records, comparable, each_distinct

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Destination:
    """The table that records feed, the product that each is about, and where warnings go."""

    table: Table
    products: pd.Series
    measures: Measures
    warn: Callable[[Issue], None]

    def counts_product(self, column: Column) -> bool:
        """Whether the column's unit may differ by product."""
        return bool(self.measures.catalogue.products) and self.table.counts_product(column)


def is_figure(column: Column, take: Take) -> bool:
    """Whether the column takes numbers that stand in the file, which may be withheld."""
    return column.kind in ("number", "integer") and bool(take.field) and not take.map


def texts(records: Records, take: Take) -> pd.Series:
    """The field, or the template filled in, after `map`. A template with a blank part is blank."""
    if len(take.field) > 1:
        raise _setting("only numbers can be added up", "Use `template` to join text.", str(take.field))
    cells = pd.Series("", index=records.rows.index, dtype="str")
    for place, part in enumerate(re.split(r"\{([^{}]+)\}", take.template or f"{{{take.field[0]}}}")):
        cells += records.text(part) if place % 2 else part
    for name in take.fields:
        cells = cells.mask(records.text(name) == "", "")
    if not take.map:
        return cells
    table = {comparable(old, *take.field): _as_text(new) for old, new in take.map.items()}
    mapped = each_distinct(cells, lambda text: table.get(comparable(text, *take.field)))
    first = next(iter(take.fields), None)
    records.require(mapped.notna(), first, "`map` does not list this value", "Add it, or filter it out.")
    return mapped


def _as_text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def values(
    records: Records, take: Take, column: Column, into: Destination, summed: bool = False
) -> tuple[pd.Series, str]:
    """The column's values, blank where withheld, and a note on how they were converted.

    Values that are to be `summed` may be out of range, as a return is. `check_sums` sees to their sums.
    """
    name = next(iter(take.fields), None)
    if column.kind not in ("number", "integer"):
        if take.unit or take.scale != 1:
            raise _setting(f"{column.name} holds no numbers", "Remove `scale` and `unit`.", column.name)
        if column.kind == "date" and len(take.field) == 1 and not take.map:
            return records.dates(take.field[0], column.name), ""
        cells = texts(records, take)
        typed = _typed(cells, column)
        records.require(typed.notna() | (cells == ""), name, *_misfit(column))
        return typed, ""

    if into.table.name == DRIVERS.name and len(take.field) == 1 and not take.map:
        return _driver_values(records, take.field[0]) * take.scale, ""

    is_labelled = pd.Series(False, index=records.rows.index)
    if is_figure(column, take):
        for each in take.field if column.unit != "share" else ():
            records.require(~records.text(each).str.contains("%"), each, "this is a share", "Take an amount.")
        parts = [_figures(records, each, take, column, into) for each in take.field]
        numbers = sum(figures for figures, _ in parts)
        is_labelled = parts[0][1] != ""
    else:
        cells = texts(records, take)
        numbers = pd.to_numeric(cells, errors="coerce").astype("float64")
        records.require(numbers.notna() | (cells == ""), name, *_misfit(column))
    factors, note = _factors(records, take, column, into)
    if is_labelled.any() and (unit_field := _find_row_units(records, column, into)):
        note = f", from the unit in {unit_field}"
    result: pd.Series = numbers * take.scale * factors
    if column.rounding and name:
        result = _round_times(records, name, result, column, is_labelled | bool(note), into)
    if not summed:
        result = without_noise(result, column)
        records.require(_fits(result, column) | result.isna(), name, *_misfit(column))
        result = result.astype(DTYPES[column.kind])
    scaled = f" x {take.scale:.12g}" if take.scale != 1 else ""
    return result, (" by `map`" if take.map else "") + scaled + note


def _driver_values(records: Records, name: str) -> pd.Series:
    """Yes and no, or else numbers, in whatever unit."""
    truths = parse_booleans(records.text(name).mask(records.missing(name), ""))
    return records.numbers(name) if truths.faults else truths.values.astype("float64")


def _round_times(
    records: Records, name: str, times: pd.Series, column: Column, is_timed: pd.Series, into: Destination
) -> pd.Series:
    cells = records.text(name)
    parsed = round_times(Parsed(times), cells, column, is_timed)
    for fault in parsed.faults:
        records.require(~cells.index.to_series().isin(fault.cells.index), name, fault.problem, fault.mend)
    for doubt in parsed.doubts:
        numbered = doubt.cells.set_axis(records.rows.loc[doubt.cells.index, ROW])
        into.warn(replace(doubt, cells=numbered).warning(records.label, name))
    return parsed.values


def check_sums(records: Records, take: Take, column: Column, sums: pd.Series, sizes: pd.Series) -> pd.Series:
    """The sums as the column's cells. Each stands at the first of its records, and `sizes` counts those."""
    sums = without_noise(sums, column)
    fits = _fits(sums, column) | sums.isna()
    if not fits.all():
        problem, mend = _misfit(column)
        first = fits.idxmin()
        if sizes[first] > 1:
            problem = (
                f"the {sizes[first]:,} records from this row on add up to {sums[first]:.12g}, and {problem}"
            )
        holds = fits.reindex(records.rows.index, fill_value=True)
        records.require(holds, next(iter(take.fields), None), problem, mend)
    return sums.astype(DTYPES[column.kind])


def split_labels(records: Records, name: str) -> tuple[Records, pd.Series | None]:
    """The records without the units that this field's cells name, as in `4 pallets`, and those units."""
    if records.published:
        return records, None
    bare, labels = split_units(records.text(name))
    if labels is None:
        return records, None
    is_unit = labels.isin([text for text in labels.unique() if not CURRENCY.fullmatch(text)]) & (labels != "")
    if not is_unit.any():
        return records, None
    rows = records.rows.assign(**{records.field(name): bare.where(is_unit, records.text(name))})
    return replace(records, rows=rows), labels.where(is_unit, "")


def _figures(
    records: Records, name: str, take: Take, column: Column, into: Destination
) -> tuple[pd.Series, pd.Series]:
    """The figures, and each one's unit: that of its cell, or else its row, or else its header.

    Only a plain table names them, and `unit` or `scale` overrules them.
    """
    measures = into.measures
    cells = records.text(name)
    labels = pd.Series("", index=cells.index, dtype="str")
    if column.name == "period":
        rows = records.rows.assign(**{records.field(name): without_period_words(cells)[0]})
        return replace(records, rows=rows).numbers(name), labels
    if records.published or take.unit or take.scale != 1:
        return records.numbers(name), labels
    bare, own = split_labels(records, name)
    numbers = bare.numbers(name)
    signs = split_units(cells)[1]
    header = re.search(r"[(\[]([^()\[\]]+)[)\]]$", records.field(name))
    stated = header[1] if header and column.unit and measures.is_unit(header[1]) else ""
    # A column of units converts amounts. Prices and costs stay by the product's own unit.
    unit_field = _find_row_units(records, column, into)
    labels = records.text(unit_field) if unit_field else labels + stated
    if unit_field and stated and into.counts_product(column):
        labels = labels.mask(labels == "", stated)
    labels = labels if own is None else own.mask(own == "", labels)
    try:
        for sign in signs.unique() if signs is not None and "{currency}" in column.unit else ():
            measures.check_currency(sign)
        if stated and not unit_field and not into.counts_product(column):
            measures.factor(stated, column)
    except MisfitError as error:
        mend = f"Give the `scale` that converts it, or its `unit`. {error.mend}"
        raise StudyError(Issue(error.problem, mend, records.label, column=name)) from None
    if not (labels != "").any():
        return numbers, labels
    field = unit_field if unit_field and own is None else name
    factors = _find_label_factors(records, labels, field, column, into)
    return apply_factors(numbers, factors), labels


def _find_label_factors(
    records: Records, labels: pd.Series, field: str, column: Column, into: Destination, fit: Fit | None = None
) -> pd.Series:
    """What turns each record's figure from its label's unit into the column's, for its product."""
    measures = into.measures
    by_product = into.counts_product(column)
    products = into.products[labels.index] if by_product else labels.mask(labels != "", "")
    codes, pairs = pd.MultiIndex.from_arrays([labels, products]).factorize()
    factors = np.ones(len(pairs))
    for code, (label, word) in enumerate(pairs):
        try:
            if label and by_product:
                members = convert_for_members(label, column, word, measures, fit)
                factors[code] = find_common_factor(
                    {name: each.factor for name, each in members.items()}, label
                )
            elif label:
                factors[code] = measures.factor(label, column)
        except MisfitError as error:
            if not measures.catalogue.is_unknown(word):
                mend = error.mend if by_product else "Convert these rows, or leave them out."
                records.require(pd.Series(codes != code, labels.index), field, error.problem, mend)
    return pd.Series(factors[codes], labels.index).fillna(1.0)  # a missing size is reported in its own table


def constant(value: object, column: Column) -> object:
    """A value from `set` as a cell of this column."""
    typed = _typed(pd.Series([_as_text(value)], dtype="str"), column)
    if typed.isna().all():
        raise _setting(*_misfit(column), _as_text(value))
    return typed.iloc[0]


def _typed(cells: pd.Series, column: Column) -> pd.Series:
    """Text in its plainest form as a column's cells; blank where it does not fit."""
    if column.kind == "text":
        choices = {choice.casefold(): choice for choice in column.choices}
        return (cells.str.casefold().map(choices) if choices else cells.mask(cells == "")).astype("str")
    if column.kind == "boolean":
        return cells.str.casefold().map(_TRUTHS).astype("boolean")
    if column.kind in ("date", "timestamp"):
        return pd.to_datetime(cells, format="%Y-%m-%d", errors="coerce")
    numbers = pd.to_numeric(cells, errors="coerce").astype("float64")
    return numbers.where(_fits(numbers, column)).astype(DTYPES[column.kind])


def _fits(numbers: pd.Series, column: Column) -> pd.Series:
    least = -1e300 if column.minimum is None else column.minimum
    inside = numbers.between(least, 1e300 if column.maximum is None else column.maximum)
    return inside & (numbers % 1 == 0) & (numbers.abs() < 2**53) if column.kind == "integer" else inside


def _misfit(column: Column) -> tuple[str, str]:
    limits = [
        f"at {word} {limit:g}"
        for word, limit in (("least", column.minimum), ("most", column.maximum))
        if limit is not None
    ]
    takes = ", ".join(column.choices or [f"{column.kind} values", *limits])
    return f"this does not fit {column.name}, which takes {takes}", "Correct it, or use `map` or `where`."


def _factors(
    records: Records, take: Take, column: Column, into: Destination
) -> tuple[pd.Series | float, str]:
    """What turns each record's figure into the column's unit. A plain table is in that unit unless told."""
    settings = into.measures.settings
    wanted = wanted_unit(column, settings)
    fields = [records.field(name) for name in take.field]
    # Only `value` has the record's unit, and a looked-up `other.value` has `other.unit`.
    unit_field = next((f"{name[:-5]}unit" for name in fields if re.fullmatch(r"(.+\.)?value", name)), None)
    has_unit = unit_field in records.fields and not take.map and (records.published or unit_field != "unit")
    units = records.rows[unit_field] if has_unit else pd.Series("", index=records.rows.index, dtype="str")
    if take.unit:
        _check_stated_unit(records, take, units, settings)
        if into.counts_product(column):
            stated = pd.Series(take.unit, index=units.index, dtype="str")
            factors = _convert_by_product(records, stated, take.fields[0], column, into)
            return factors, f", {take.unit} to the product's unit"
        return _stated_factor(take.unit, wanted, settings), f", {take.unit} to {wanted}"
    if not has_unit or not wanted:
        return 1.0, ""
    mend = f"State the unit, as in {column.name}: {{field: value, unit: {wanted}}}"
    records.require(units != "", take.field[0], "the file does not give this figure's unit", f"{mend}.")
    spans = records.rows[SPAN] if SPAN in records.rows and unit_field == "unit" else ""
    pairs = units + "\x1f" + spans
    known = {pair: conversion(*pair.split("\x1f"), wanted, settings) for pair in pairs.unique()}  # type: ignore[call-arg]
    factors = pairs.map(known).astype("float64")
    needs = " Set period_days." if "period" in wanted and settings.period_days is None else ""
    records.require(
        factors.notna(),
        unit_field,
        f"this unit cannot be converted to {wanted}, the unit of {column.name}",
        f"Choose other rows in `where`.{needs} Or give a `scale`, and the `unit` that results.",
    )
    if take.scale != 1 and factors.nunique() == 1 and abs(take.scale / factors.iloc[0] - 1) < 1e-9:
        raise _setting(
            "the file's unit is converted already, so `scale` would do it twice", f"{mend}.", column.name
        )
    if into.counts_product(column):  # the figures are in the study's unit by now
        weighed = pd.Series(wanted, index=units.index, dtype="str")
        factors *= _convert_by_product(records, weighed, take.field[0], column, into)
        return factors, f", {' or '.join(units.unique())} to the product's unit"
    return factors, "" if set(units) == {wanted} else f", {' or '.join(units.unique())} to {wanted}"


def find_unit_field(records: Records, table: Table, measures: Measures) -> str | None:
    """A plain table's column of units, as an order or stock system exports it."""
    if records.published or "unit" in table.names:  # there, it is a name
        return None
    named = (name for name in records.fields if fold(name) in UNIT_COLUMNS)
    return next((n for n in named if holds_units(records.text(n), table, table.names, measures)), None)


def _find_row_units(records: Records, column: Column, into: Destination) -> str | None:
    is_amount = column.unit.startswith("{quantity}")
    return find_unit_field(records, into.table, into.measures) if is_amount else None


def _convert_by_product(
    records: Records, labels: pd.Series, field: str, column: Column, into: Destination
) -> pd.Series:
    """A publisher's unit must say what time it covers. That of a plain table need not."""
    settings = into.measures.settings

    def fit(label: str, wanted: Column) -> float | None:
        factor = conversion(label, "", settings.unit(wanted.unit), settings)
        return (
            into.measures.find_factor(label, wanted) if factor is None and not records.published else factor
        )

    return _find_label_factors(records, labels, field, column, into, fit)


def _check_stated_unit(records: Records, take: Take, units: pd.Series, settings: Settings) -> None:
    stated = take.unit or ""
    name = next(iter(take.fields), None)
    problem = (
        f"the rows are in different units ({', '.join(units.unique()[:4])}), so one `unit` cannot fit all"
    )
    records.require(units == units.iloc[0], name, problem, "Choose one in `where`.")
    if take.scale == 1 and units.iloc[0] and contradicts(stated, units.iloc[0], settings):
        problem = f"{records.label} gives the unit as {units.iloc[0]}"
        raise _setting(problem, "Remove `unit`, or make it agree.", stated)


def _stated_factor(stated: str, wanted: str, settings: Settings) -> float:
    for target in (wanted, re.sub(" per (?:person|unit)$", "", wanted)):
        if (factor := conversion(stated, "", target, settings)) is not None:
            return factor
    mend = "Write it like `1000 t per year`. Check period_days and units.quantity too."
    raise _setting(f"this unit cannot be converted to {wanted or 'a plain number'}", mend, stated)


def _setting(problem: str, mend: str, value: str) -> StudyError:
    return StudyError(Issue(problem, mend, STUDY_FILE, value=value))


def check_name(name: str, known: list[str], what: str) -> None:
    if name not in known:
        raise _setting(f"there is no such {what}", suggest(name, known), name)
