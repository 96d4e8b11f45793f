"""What a model or an analysis adds to the report, as data. The report decides how to draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

MAX_TABLE_ROWS = 100  # the report shows the first ones


@dataclass(frozen=True)
class Series:
    """One line, set of bars or set of points. `labels` is hover text; `low` and `high` are error bars."""

    name: str
    x: list[float] | list[str]
    y: list[float]
    style: Literal["line", "bars", "points", "highlight"] = "line"
    labels: list[str] | None = None
    low: list[float] | None = None
    high: list[float] | None = None


@dataclass(frozen=True)
class Chart:
    x_title: str
    y_title: str
    series: list[Series]
    stacked: bool = False
    percent: bool = False  # y holds shares
    on_map: bool = False  # x holds longitudes and y latitudes
    x_ticks: dict[int, str] | None = None  # what to write in place of these values of x


@dataclass(frozen=True)
class Section:
    """A heading, a few plain sentences, and a chart or a table or both. All text is escaped when drawn."""

    title: str
    text: str = ""
    chart: Chart | None = None
    table: pd.DataFrame | None = None
    headline: str = ""  # a sentence on the plan's worth, for the top of the report
    opens: bool = False  # it comes straight after the first screen, before the map
    # The text only describes the chart or table, so never stands alone. A flat chart then becomes a table.
    captioned: bool = False
    # What a test on fresh scenarios found, as the test_ columns of runs.
    test: Mapping[str, Any] | None = None
    heads_evaluation: bool = False  # its headline gives a tested figure, which goes before the planned one
    # The table is in parts, which are runs of rows that agree in these columns. The reader looks one up.
    lookup_by: Sequence[str] = ()
    # That part is drawn, not listed: its first column across, `low` to `high` as a band, the rest as lines.
    draws_part: bool = False
    follows_lookup: bool = False  # it shows the part that the reader chose in the section before
    result_table: str = ""  # the one that has all the rows, for when the page cannot
    price_columns: Sequence[str] = ()  # those of the table that keep their pence, however large


@dataclass(frozen=True)
class Brief:
    """A model's part of the report's first screen, in sentences. The report fills what is left blank."""

    question: str = ""  # what the study asks
    world: Sequence[str] = ()  # what it takes the future to be like
    decision: str = ""  # the page's heading
    actions: Sequence[str] = ()  # what else to do, by name
    worth: Sequence[str] = ()  # beyond the objective and the share of demand that is met
    shortfall: str = ""  # why demand stays short; the report says how much, and where
    caveats: Sequence[str] = ()  # what else the figure rests on
    misses: Sequence[str] = ()  # the limits that the plan pays a penalty to break
