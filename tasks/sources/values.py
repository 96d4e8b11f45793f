"""A source's fields as the values of one column: typed, mapped, scaled and in the column's unit."""

import re
from dataclasses import replace

import pandas as pd

from provender.core.declarations import DTYPES, Column
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import Take
from provender.tasks.readers.amounts import without_noise, without_period_words
from provender.tasks.readers.headers import UNIT_COLUMNS
from provender.tasks.readers.measures import Measures, MisfitError
from provender.tasks.readers.names import fold
from provender.tasks.readers.numbers import split_units
from provender.tasks.readers.units import contradicts, conversion, wanted_unit
from provender.tasks.sources.records import SPAN, Records, comparable, each_distinct

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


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
    records: Records, take: Take, column: Column, settings: Settings, summed: bool = False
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

    if is_figure(column, take):
        for each in take.field if column.unit != "share" else ():
            records.require(~records.text(each).str.contains("%"), each, "this is a share", "Take an amount.")
        numbers = sum(_figures(records, each, take, column, settings) for each in take.field)
    else:
        cells = texts(records, take)
        numbers = pd.to_numeric(cells, errors="coerce").astype("float64")
        records.require(numbers.notna() | (cells == ""), name, *_misfit(column))
    factors, note = _factors(records, take, column, settings)
    result: pd.Series = numbers * take.scale * factors
    if not summed:
        result = without_noise(result, column)
        records.require(_fits(result, column) | result.isna(), name, *_misfit(column))
        result = result.astype(DTYPES[column.kind])
    scaled = f" x {take.scale:.12g}" if take.scale != 1 else ""
    return result, (" by `map`" if take.map else "") + scaled + note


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


def _figures(records: Records, name: str, take: Take, column: Column, settings: Settings) -> pd.Series:
    """A plain table's header or cells may name other units than the study's. `unit` or `scale` overrules."""
    cells = records.text(name)
    if column.name == "period":
        records = replace(
            records, rows=records.rows.assign(**{records.field(name): without_period_words(cells)[0]})
        )
    numbers = records.numbers(name)
    if records.published or take.unit or take.scale != 1:
        return numbers
    measures = Measures(settings)
    signs = split_units(cells)[1]
    label = re.search(r"[(\[]([^()\[\]]+)[)\]]$", records.field(name))
    try:
        for sign in signs.unique() if signs is not None and "{currency}" in column.unit else ():
            measures.check_currency(sign)
        stated = label and column.unit and measures.is_unit(label[1])
        if stated and _row_factors(records, column, settings):
            return numbers  # each row's own unit wins, and must not be applied on top of this one
        return numbers * measures.factor(label[1], column) if label and stated else numbers
    except MisfitError as error:
        mend = f"Give the `scale` that converts it, or its `unit`. {error.mend}"
        raise StudyError(Issue(error.problem, mend, records.label, column=name)) from None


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
    records: Records, take: Take, column: Column, settings: Settings
) -> tuple[pd.Series | float, str]:
    """What turns each record's figure into the column's unit. A plain table is in that unit unless told."""
    wanted = wanted_unit(column, settings)
    fields = [records.field(name) for name in take.field]
    # Only `value` has the record's unit, and a looked-up `other.value` has `other.unit`.
    unit_field = next((f"{name[:-5]}unit" for name in fields if re.fullmatch(r"(.+\.)?value", name)), None)
    has_unit = unit_field in records.fields and not take.map and (records.published or unit_field != "unit")
    units = records.rows[unit_field] if has_unit else pd.Series("", index=records.rows.index, dtype="str")
    if take.unit:
        return _stated_factor(records, take, units, wanted, settings), f", {take.unit} to {wanted}"
    if take.scale == 1 and is_figure(column, take) and (by_row := _row_factors(records, column, settings)):
        return by_row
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
    return factors, "" if set(units) == {wanted} else f", {' or '.join(units.unique())} to {wanted}"


def find_unit_field(records: Records, settings: Settings) -> str | None:
    """A plain table's column of units, as an order or stock system exports it."""
    for name in () if records.published else records.fields:
        if fold(name) in UNIT_COLUMNS and any(map(Measures(settings).is_unit, records.text(name).unique())):
            return name
    return None


def _row_factors(records: Records, column: Column, settings: Settings) -> tuple[pd.Series, str] | None:
    """A column of units converts amounts. Prices and costs stay by the study's unit."""
    name = find_unit_field(records, settings) if column.unit.startswith("{quantity}") else None
    if name is None:
        return None
    measures = Measures(settings)
    units = records.text(name)
    factors = {"": 1.0}
    for unit in units[units != ""].unique():
        try:
            factors[unit] = measures.factor(unit, column)
        except MisfitError as error:
            records.require(units != unit, name, error.problem, "Convert these rows, or leave them out.")
    is_converted = set(factors.values()) != {1.0}
    return units.map(factors).astype("float64"), f", from the unit in {name}" if is_converted else ""


def _stated_factor(records: Records, take: Take, units: pd.Series, wanted: str, settings: Settings) -> float:
    stated = take.unit or ""
    name = next(iter(take.fields), None)
    problem = (
        f"the rows are in different units ({', '.join(units.unique()[:4])}), so one `unit` cannot fit all"
    )
    records.require(units == units.iloc[0], name, problem, "Choose one in `where`.")
    if take.scale == 1 and units.iloc[0] and contradicts(stated, units.iloc[0], settings):
        problem = f"{records.label} gives the unit as {units.iloc[0]}"
        raise _setting(problem, "Remove `unit`, or make it agree.", stated)
    for target in (wanted, wanted.removesuffix(" per person")):
        if (factor := conversion(stated, "", target, settings)) is not None:
            return factor
    mend = "Write it like `1000 t per year`. Check period_days and units.quantity too."
    raise _setting(f"this unit cannot be converted to {wanted or 'a plain number'}", mend, stated)


def _setting(problem: str, mend: str, value: str) -> StudyError:
    return StudyError(Issue(problem, mend, STUDY_FILE, value=value))


def check_name(name: str, known: list[str], what: str) -> None:
    if name not in known:
        raise _setting(f"there is no such {what}", suggest(name, known), name)
