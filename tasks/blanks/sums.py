"""Find the rows that sum others: totals and subtotals, above or below their parts, labelled or not."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.declarations import SOURCE_ROW
from provender.models.parameters.zones import adds_up
from provender.tasks.blanks.listing import LOTS, TIMES, Listing

Mask = NDArray[np.bool_]

_MANY_PARTS = 3  # two figures often add up to a third by chance, and more hardly ever do
_EXACT = 1e-9
# A sum may be off by the rounding of its figures, within these shares of itself.
_MIN_ROUNDING = 1e-4
_MAX_ROUNDING = 0.02
_MAX_DECIMALS = 6


@dataclass(frozen=True)
class Sum:
    """The row at `position` in the listing, whose figure in `column` is the sum of `parts` other rows.

    `row`, `first_part` and `last_part` are numbered as in the file. It is `plain` if chance is ruled out.
    """

    position: int
    row: int
    column: str
    blanks: tuple[str, ...]
    parts: int
    first_part: int
    last_part: int
    exact: bool
    equal_parts: bool
    labelled: bool
    plain: bool = False


def find_sums(listing: Listing) -> list[Sum]:
    """Rows with the same blanks are judged together, the fewest blanks first: subtotals, then their total."""
    blank = listing.blank.to_numpy()
    patterns = blank @ (1 << np.arange(blank.shape[1]))
    has_figure = (listing.rows[listing.figures].fillna(0) != 0).any(axis=1).to_numpy()
    readable = ~listing.unread.to_numpy()
    is_sum = np.zeros(len(patterns), dtype=bool)
    sums: list[Sum] = []
    for pattern in sorted(map(int, np.unique(patterns[patterns > 0])), key=int.bit_count):
        candidates = (patterns == pattern) & has_figure & readable
        finer = (patterns & ~pattern == 0) & (patterns != pattern) & ~is_sum
        if not candidates.any() or not finer.any():
            continue
        blanks = tuple(name for place, name in enumerate(listing.keys) if pattern >> place & 1)
        found = _judge(listing, _match_parts(listing, candidates, finer, blanks), candidates)
        is_sum[[each.position for each in found]] = True
        sums += found
    return sums


def _match_parts(listing: Listing, candidates: Mask, finer: Mask, blanks: tuple[str, ...]) -> list[Sum]:
    """For each candidate, the first set of finer rows that adds up to it."""
    amounts = [name for name in listing.figures if name == "runs" or adds_up(listing.table[name])]
    rows = listing.rows
    # A row is taken for the sum of its costs or distances only if it gives no amount.
    without_amount = rows[amounts].isna().all(axis=1).to_numpy()
    found: dict[int, Sum] = {}
    for blocks in _number_blocks(listing, finer, blanks):
        for column in listing.figures:
            these = candidates if column in amounts else candidates & without_amount
            for each in _compare(listing, these, finer, blocks, column, blanks) if these.any() else ():
                known = found.get(each.position)
                if known is None or (each.exact, each.parts > 1) > (known.exact, known.parts > 1):
                    found[each.position] = each
    return list(found.values())


def _number_blocks(listing: Listing, finer: Mask, blanks: tuple[str, ...]) -> Iterator[NDArray[np.intp]]:
    """Ways to number the rows, so that a sum shares its number with its parts.

    They agree in the keys that it gives. They are all such rows, or those just above or below it, or those
    of them that share one more key: a group of one row often has no subtotal.
    """
    groups = listing.number_groups([name for name in listing.keys if name not in blanks])
    yield groups
    changed = groups[1:] != groups[:-1]
    both_finer = finer[1:] & finer[:-1]
    for shared in (None, *blanks):
        breaks = changed
        if shared:
            names = listing.number_groups([shared])
            breaks = changed | (both_finer & (names[1:] != names[:-1]))
        yield np.r_[0, np.cumsum(breaks | ~finer[:-1])]  # a sum ends its block
        yield np.r_[0, np.cumsum(breaks | ~finer[1:])]  # a sum begins it


def _compare(
    listing: Listing,
    candidates: Mask,
    finer: Mask,
    blocks: NDArray[np.intp],
    column: str,
    blanks: tuple[str, ...],
) -> Iterator[Sum]:
    values = listing.rows[column].to_numpy()
    numbers = listing.rows[SOURCE_ROW].to_numpy("int64")
    positions = np.flatnonzero(candidates & (values > 0))
    is_part = finer & (np.nan_to_num(values) != 0) & np.isin(blocks, blocks[positions])
    sums = np.bincount(blocks[is_part], values[is_part], minlength=blocks.max() + 1)
    errors = np.abs(sums[blocks[positions]] - values[positions])
    near = errors <= _MAX_ROUNDING * values[positions]
    if not near.any():
        return
    parts = np.flatnonzero(is_part)
    members = pd.Series(parts).groupby(blocks[parts]).indices
    for position, error in zip(positions[near], errors[near], strict=True):
        own = parts[members[blocks[position]]]
        total = values[position]
        rounding = (_find_step(values[own]) * len(own) + _find_step(values[[position]])) / 2
        if error < max(rounding, _MIN_ROUNDING * total):
            yield Sum(
                position=int(position),
                row=int(numbers[position]),
                column=column,
                blanks=blanks,
                parts=len(own),
                first_part=int(numbers[own].min()),
                last_part=int(numbers[own].max()),
                exact=bool(error <= _EXACT * total),
                equal_parts=bool(np.ptp(values[own]) == 0),
                labelled=bool(listing.labelled.iloc[position]),
            )


def _find_step(values: NDArray[np.float64]) -> float:
    """The last place to which these figures are written."""
    whole = (n for n in range(_MAX_DECIMALS) if np.allclose(values, values.round(n), rtol=_EXACT, atol=0))
    return float(10.0 ** -next(whole, _MAX_DECIMALS))


def _judge(listing: Listing, matches: list[Sum], candidates: Mask) -> list[Sum]:
    """The matches that are worth a word, of which those are plain that chance cannot explain."""
    labelled = [replace(each, plain=True) for each in matches if each.labelled]
    others = [each for each in matches if not each.labelled]
    several = [each for each in others if each.parts > 1]
    count = int((candidates & ~listing.labelled.to_numpy()).sum())
    # Among many forecasts or defaults, a few will equal some sum.
    if not several or 2 * len(others) < count:
        return labelled + [each for each in several if each.exact and _is_telling(each)]
    if len(others) == count and any(_is_plain(listing, each, len(several)) for each in several):
        return labelled + [replace(each, plain=True) for each in others]
    return labelled + [each for each in several if not _is_usual_default(listing, each)]


def _is_telling(found: Sum) -> bool:
    return found.parts >= _MANY_PARTS and not found.equal_parts


def _is_usual_default(listing: Listing, found: Sum) -> bool:
    """A row for every period, and two periods at half of it; or a cost that happens to be two others'."""
    halved = (
        "period" in found.blanks
        and set(found.blanks) <= {*LOTS, *TIMES}
        and found.equal_parts
        and found.row < found.first_part
    )
    return halved or (not _is_amount(listing, found) and found.parts < _MANY_PARTS)


def _is_amount(listing: Listing, found: Sum) -> bool:
    return found.column == "runs" or adds_up(listing.table[found.column])


def _is_plain(listing: Listing, found: Sum, sums_alike: int) -> bool:
    below = found.row > found.last_part
    names = [name for name in found.blanks if name not in (*LOTS, *TIMES)]
    if any(listing.table[name].need == "always" for name in names):
        return True  # the row is refused anyway, and this is the likely reason
    if not _is_amount(listing, found):
        return below and _is_telling(found) and len(found.blanks) == len(listing.keys)
    if _gives_own_terms(listing, found):
        return False
    if not names:
        # A forecast may well equal its orders, and a row for every period the periods that have their own.
        return below and (found.parts >= _MANY_PARTS or (sums_alike > 1 and not found.equal_parts))
    if below:
        return found.exact or found.parts >= _MANY_PARTS or sums_alike > 1 or len(found.blanks) > 1
    return _is_telling(found) or sums_alike > 1 or (found.exact and len(found.blanks) > 1)


def _gives_own_terms(listing: Listing, found: Sum) -> bool:
    """A sum has no price or cost, unless that is a sum or a mean of the others'."""
    rows = listing.rows
    parts = rows[
        rows[SOURCE_ROW].between(found.first_part, found.last_part) & (rows[SOURCE_ROW] != found.row)
    ]
    for name in listing.figures:
        column = listing.table[name]
        value = rows[name].iloc[found.position]
        if pd.isna(value) or adds_up(column) or name == found.column or value == column.default:
            continue
        is_mean = parts[name].min() < value < parts[name].max()
        if not (is_mean or np.isclose(value, parts[name].sum(), rtol=_MAX_ROUNDING)):
            return True
    return False
