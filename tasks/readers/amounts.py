"""A column of figures in its declared unit, without the noise that formulas leave."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import Column
from provender.core.settings import Settings
from provender.tasks.readers.cells import any_contains
from provender.tasks.readers.measures import Measures, MisfitError, holds_shares
from provender.tasks.readers.parsed import Parsed
from provender.tasks.readers.sheets.marks import AS_SHARE

PERIOD_WORDS = "period|per|p|t|week|wk|w|month|mo|m|day|quarter|q|year|season|دوره"
_PERIOD_NAME = rf"(?i)^(?:({PERIOD_WORDS})[ ._#-]*([0-9]{{1,4}}))$"
_DAYS = {"day": (1, 1), "week": (5, 7), "wk": (5, 7), "w": (5, 7), "month": (28, 31), "mo": (28, 31)}
_DAYS |= {"quarter": (90, 92), "q": (90, 92), "year": (360, 366)}
_PERCENT = "[%\u066a]"
_LARGEST_WHOLE = 2**53
_RESIDUE = 1e-12
_SLACK = 1e-9


def without_period_words(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """`Week 1` as `1`, and the word of each cell if any has one."""
    named = cells.str.fullmatch(_PERIOD_NAME)
    if not named.any():
        return cells, None
    words = cells.where(named, "").str.replace(_PERIOD_NAME, r"\1", regex=True).str.lower()
    return cells.str.replace(_PERIOD_NAME, r"\2", regex=True), words


def check_period_words(parsed: Parsed, cells: pd.Series, words: pd.Series, settings: Settings) -> Parsed:
    lengths = {word: _DAYS[word] for word in words.unique() if word in _DAYS}
    if len(set(lengths.values())) > 1:
        usual = lengths[words[words.isin(lengths)].mode().iloc[0]]
        other = words.isin([word for word, length in lengths.items() if length != usual])
        return parsed.refusing(cells, other, "other rows count periods of another length", "Use one kind.")
    for word, (least, most) in lengths.items():
        if settings.period_days and not least <= settings.period_days <= most:
            problem = f"this was read as a period's number, though a period is {settings.period_days:g} days"
            return parsed.doubting(cells, words == word, problem, "Check period_days in study.yaml.")
    return parsed


def convert_figures(
    parsed: Parsed,
    cells: pd.Series,
    units: pd.Series | None,
    header: float,
    column: Column,
    measures: Measures,
    header_has_unit: bool = False,
) -> Parsed:
    """`units` holds each cell's own unit, if any has one. `header` is the factor that its header gives."""
    if units is None and header == 1 and not any_contains(cells, _PERCENT):
        return parsed
    shares = cells.str.contains(_PERCENT)
    if not holds_shares(column):
        wrong = parsed.values.notna() & shares
        parsed = parsed.refusing(cells, wrong, "this column does not hold shares", "Write the amount itself.")
    factors = pd.Series(header, index=cells.index).mask(shares, 1.0)
    labelled = pd.Series(False, index=cells.index)
    for unit in () if units is None else units[parsed.values.notna()].unique():
        these = (units == unit) & parsed.values.notna() & ~(shares & (unit == "%"))
        try:
            if (own := _own_factor(unit, header, column, measures)) is not None:
                factors[these] = own
                labelled[these] = own != 1
        except MisfitError as error:
            parsed = parsed.refusing(cells, these, error.problem, error.mend)
    if labelled.any() and header == 1 and not header_has_unit and units is not None:
        problem = "this has no unit, so it was taken to be in the study's, though other rows were converted"
        parsed = parsed.doubting(cells, (units == "") & (parsed.values > 0), problem, "Give its unit.")
    bare = parsed.values[(factors == 0.01) & ~labelled] if header == 0.01 and holds_shares(column) else None
    if bare is not None and 0 < bare.max() <= 1:
        problem = "the header says percent, so this was read as under 1%, like all its column"
        first = (parsed.values == bare.max()) & (factors == 0.01)
        parsed = parsed.doubting(cells, first, problem, "If these are shares, take % out of the header.")
    return replace(parsed, values=apply_factors(parsed.values, factors))


def apply_factors(values: pd.Series, factors: pd.Series) -> pd.Series:
    """Dividing by 1,000 is exact where multiplying by 0.001 is not."""
    divisors = (1 / factors).round(6)
    exact = (factors < 1) & (divisors % 1 == 0)
    return (values * factors).mask(exact, values / divisors)


def _own_factor(unit: str, header: float, column: Column, measures: Measures) -> float | None:
    """None where the cell leaves the scale to its header, as a bare currency sign does."""
    if unit == AS_SHARE:
        return 1.0 if header == 0.01 else None
    if not unit:
        return None
    if not measures.is_unit(unit) and not _is_word(unit):
        raise MisfitError("this is not a number", "Write a finite number in digits.")
    factor = measures.factor(unit, column)
    if measures.only_currency(unit):
        return None
    if header != 1 and not np.isclose(factor, header, rtol=1e-9, atol=0):
        raise MisfitError("this unit is not the one in the header", "Use one of them throughout.")
    return factor


def _is_word(text: str) -> bool:
    """Whether what follows a figure may be a unit, such as CS, and not a slip, such as the O of 1O."""
    return bool(re.fullmatch(r"[^\W\d]{2,}", text)) and text.casefold().strip("o") != ""


def without_noise(values: pd.Series, column: Column) -> pd.Series:
    """A formula can leave -2.8e-17 for 0, 1.0000000000000002 for 1, or 2.9999999999999996 for 3."""
    figures = values.to_numpy(float)
    largest = np.fmax.reduce(np.abs(figures), initial=0.0)
    slack = min(max(largest * _RESIDUE, _SLACK), 1e-6)
    figures = np.where(np.abs(figures) < _RESIDUE, 0.0, figures)
    if column.kind == "integer":
        whole = figures.round()
        with np.errstate(invalid="ignore"):  # a converted figure may overflow
            figures = np.where(np.abs(figures - whole) < _SLACK, whole, figures) + 0.0
    else:
        if column.minimum is not None:
            figures[(column.minimum - slack <= figures) & (figures <= column.minimum)] = column.minimum
        if column.maximum is not None:
            figures[(column.maximum <= figures) & (figures <= column.maximum + slack)] = column.maximum
    return pd.Series(figures, values.index, name=values.name)


def round_times(parsed: Parsed, cells: pd.Series, column: Column, is_timed: pd.Series | bool) -> Parsed:
    """Times that were given in days or the like, as whole periods, in the way that the column declares."""
    if column.rounding is None:
        return parsed
    values = without_noise(parsed.values, column)
    broken = (values % 1 > 0) & (values > 0) & is_timed
    whole = np.ceil(values) if column.rounding == "up" else np.floor(values)
    too_short = broken & (whole < (column.minimum or 0))
    mend = "Use shorter periods. Or give 1, with no unit, if it is sold in the period in which it is made."
    parsed = parsed.refusing(cells, too_short, "this is shorter than a period", mend)
    broken &= ~too_short
    if not broken.any():
        return parsed
    first = broken.idxmax()
    problem = (
        f"this is {values[first]:.3g} periods, so it was rounded {column.rounding} to {whole[first]:.0f}"
    )
    parsed = parsed.doubting(cells, broken, problem, "Give whole periods, or use shorter ones.")
    return replace(parsed, values=parsed.values.mask(broken, whole))


def clean_figures(parsed: Parsed, cells: pd.Series, column: Column, was_converted: bool) -> Parsed:
    """The figures without noise, and whole where they must be."""
    values = without_noise(parsed.values, column)
    zeroed = (values.to_numpy() == 0) & (parsed.values.to_numpy() != 0)
    parsed = replace(parsed, values=values).doubting(
        cells, zeroed, "this is rounding noise, so it was read as 0", "Round the formula's result."
    )
    if column.kind != "integer":
        return parsed
    wrong = values.notna() & ((values != values.round()) | (values.abs() > _LARGEST_WHOLE))
    problem = "this is not a whole number" + (f" of {column.unit}" if was_converted else "")
    mend = f"Round it to whole {column.unit}, up or down." if was_converted else "Write a whole number."
    return parsed.refusing(cells, wrong, problem, mend)
