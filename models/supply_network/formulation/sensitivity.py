"""How a rule says which bound of the program a figure of the study sets, for its marginal value."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from provender.models.supply_network.network.arrays import Array, Rows


class Side(IntEnum):
    UPPER = 1
    LOWER = -1
    BOTH = 0


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """Figures of one of MARGINAL_KINDS, one for each row of the index.

    One more unit of a figure moves a bound of its `row`, or else of its `column`, by `rate`. A figure whose
    rate is 0 is not listed. `amount` and `rate` may be by scenario too.
    """

    kind: str
    index: Rows
    side: Side
    amount: Any
    rate: Any = 1.0
    row: Array | None = None
    column: Array | None = None
    period: Array | None = None  # as it is reported, if that is not the index's
    # The same unit also raises the upper bound of this column, by this much.
    also_column: Array | None = None
    also_rate: Array | None = None
    same_column: Array | None = None  # a column that is fixed at the figure; ABSENT where there is none
