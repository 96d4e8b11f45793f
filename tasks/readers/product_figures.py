"""Figures that count a product, or are priced by it, in that product's own unit.

A label converts through the table `units`, or through the product's weight if it is a mass.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from provender.core.declarations import Column
from provender.core.wording import listed, unit_after
from provender.tasks.readers.amounts import apply_factors, convert_figures
from provender.tasks.readers.catalogue import Counting, find_unit_name
from provender.tasks.readers.measures import Measures, MisfitError
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.sheets.marks import AS_SHARE

_QUANTITY = "{quantity}"
_OWN = "ownunit"  # stands for the product's unit, whose name may be any text
_PER = re.compile(r"(?i)/|(?<![^\W_])(?:per|a)(?![^\W_])")
_PER_UNIT = re.compile(r"(?i)(?<![^\W_])units?(?![^\W_])")
_LOOSE_COUNT = re.compile(r"(?i)\beach\b")

# What turns a figure with a label into one in a column's unit; None if they measure different things.
Fit = Callable[[str, Column], float | None]


class Conversion(NamedTuple):
    """`size` comes from the product, and `scale` from the rest of the label, such as `000` or `per day`."""

    scale: float
    size: float = 1.0

    @property
    def factor(self) -> float:
        return self.scale * self.size


def convert_label(
    label: str, column: Column, product: str, measures: Measures, fit: Fit | None = None
) -> Conversion:
    """Raises MisfitError. `fit` reads a label, by default as planners write them."""
    counting = measures.catalogue.products.get(product, Counting())
    fit = fit or measures.find_factor
    is_rate = not column.unit.startswith(_QUANTITY)
    power = -1 if is_rate else 1
    # A label may repeat a word of its column's name for nothing, but the kg of `kg/kg` is no such word.
    own = column.but(name=column.name.removesuffix("_kg"), unit=column.unit.replace(_QUANTITY, _OWN))
    sizes = counting.named_sizes
    head, tail = _split_at_quantity(label, is_rate, "each" in sizes)
    if found := find_unit_name(tail if is_rate else label, sizes):
        name, match = found
        rest = f"{match.string[: match.start()]} {_OWN} {match.string[match.end() :]}"
        if (scale := fit(head + rest if is_rate else rest, own)) is not None:
            return Conversion(scale, sizes[name] ** power)
    if not counting.unit:
        if (scale := fit(label, column)) is not None:
            return Conversion(scale)
        raise _refuse(label, column, product, counting, measures)
    # A price "per unit" is by its own, but "50 each" may well count what is in the case.
    plain = head + _PER_UNIT.sub(_OWN, tail) if is_rate else label
    if (is_rate or not _LOOSE_COUNT.search(label)) and (scale := fit(plain, own)) is not None:
        return Conversion(scale)
    if measures.is_physical(counting.unit):
        physical = own.but(unit=column.unit.replace(_QUANTITY, counting.unit))
        if (scale := fit(label, physical)) is not None and not _LOOSE_COUNT.search(label):
            return Conversion(scale)
    scale = fit(label, column) if measures.names_quantity and not _LOOSE_COUNT.search(label) else None
    if scale is None:
        raise _refuse(label, column, product, counting, measures)
    if counting.weight is None:
        problem = f"{label} cannot be converted to {counting.unit}, since {product} has no weight"
        mend = f"In products, give what one {counting.unit} weighs, in {measures.settings.units.quantity}."
        raise MisfitError(problem, mend)
    return Conversion(scale, counting.weight**-power)


def _split_at_quantity(label: str, is_rate: bool, lists_each: bool) -> tuple[str, str]:
    """The label before its first `per`, and from there on."""
    if is_rate and lists_each and not _PER.search(label):
        label = _LOOSE_COUNT.sub("per each", label)
    per = _PER.search(label)
    return (label[: per.start()], label[per.start() :]) if per else (label, "")


def _refuse(label: str, column: Column, product: str, counting: Counting, measures: Measures) -> MisfitError:
    unit = counting.unit or measures.settings.units.quantity
    wanted = measures.settings.unit(column.unit.replace(_QUANTITY, unit))
    problem = f"{label} cannot be converted to {wanted}, the unit of {column.name}"
    mend = f"Give the figure in {wanted}"
    if measures.catalogue.has_sizes:
        mend += f", or say in the table units how many {unit_after(2, unit)} make one"
    mend += f" (it has {listed((name for name, _ in counting.sizes), 6)})." if counting.sizes else "."
    if not measures.names_quantity and measures.only_weighs(label):
        mend = "Set units.quantity in study.yaml to the unit of the products' weights."
    if re.search(r"(?i)(?<!short )(?<!metric )\btons?\b", label):
        mend = "Write t for tonnes, or short tons."
    return MisfitError(problem + (f" for {product}" if product else ""), mend)


def convert_for_members(
    label: str, column: Column, word: str, measures: Measures, fit: Fit | None = None
) -> dict[str, Conversion]:
    """For each product that a name, a group or a blank stands for."""
    members = measures.catalogue.list_members(word, with_resources=False)
    return {name: convert_label(label, column, name, measures, fit) for name in members}


def find_common_factor(factors: dict[str, float], label: str) -> float:
    """Raises MisfitError unless all the products convert alike."""
    first, factor = next(iter(factors.items()))
    for name, other in factors.items():
        if not np.isclose(other, factor, rtol=1e-9, atol=0, equal_nan=True):
            problem = f"this row stands for {first} and {name}, which convert differently from {label}"
            raise MisfitError(problem, "Give a row for each product, or the figure without that unit.")
    return factor


def convert_by_product(
    parsed: Parsed,
    cells: pd.Series,
    units: pd.Series,
    header: str,
    column: Column,
    words: pd.Series,
    measures: Measures,
    may_split: bool,
) -> Parsed:
    """`words` holds each row's product, and `header` the unit in the column's header.

    Where a row's products convert differently, its figure stays, and `by_member` has the factors.
    """
    parsed = convert_figures(parsed, cells, None, 1.0, column, measures)  # which refuses shares
    pairs = pd.MultiIndex.from_arrays([words, units.mask(units == AS_SHARE, "")])
    codes, distinct = pairs.factorize()
    factors = np.ones(len(distinct))
    by_member: dict[int, dict[str, float]] = {}
    misfits: dict[tuple[str, str], list[int]] = {}
    known: dict[tuple[str, tuple[Counting, ...]], dict[str, float]] = {}
    for code, (word, unit) in enumerate(distinct):
        members = measures.catalogue.list_members(word, with_resources=False)
        like = (unit, tuple(measures.catalogue.products.get(name, Counting()) for name in members))
        try:
            if like not in known or len(members) > 1:
                known[like] = _find_factors(unit, header, column, word, measures)
            factors[code] = find_common_factor(known[like], unit or header)
        except MisfitError as error:
            if may_split and like in known:
                by_member[code] = known[like]
            elif not measures.catalogue.is_unknown(word):
                misfits.setdefault((error.problem, error.mend), []).append(code)
    for (problem, mend), wrong in misfits.items():
        parsed = parsed.refusing(cells, pd.Series(np.isin(codes, wrong), cells.index), problem, mend)
    # A size that is missing is reported in its own table.
    values = apply_factors(parsed.values, pd.Series(factors[codes], cells.index).fillna(1.0))
    split = {
        int(row): by_member[code] for row, code in zip(cells.index, codes, strict=True) if code in by_member
    }
    return replace(parsed, values=values, by_member=split)


def _find_factors(unit: str, header: str, column: Column, word: str, measures: Measures) -> dict[str, float]:
    """A cell's own unit beats its header's, unless that also has a multiple or a time."""
    if unit and measures.only_currency(unit) and column.unit.startswith("{currency}"):
        measures.check_currency(unit)
        unit = ""
    if not (unit or header):
        return {"": 1.0}
    own = convert_for_members(unit or header, column, word, measures)
    for name in own if unit and header else ():
        try:
            headed = convert_label(header, column, name, measures)
        except MisfitError:
            continue
        if headed.scale != 1 and not math.isclose(headed.factor, own[name].factor):
            raise MisfitError("this unit is not the one in the header", "Use one of them throughout.")
    return {name: conversion.factor for name, conversion in own.items()}
