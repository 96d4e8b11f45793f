"""What a model or an analysis adds to the report, as data. The report decides how to draw it."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd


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


@dataclass(frozen=True)
class Section:
    """A heading, a few plain sentences, and a chart or a table or both. All text is escaped when drawn."""

    title: str
    text: str = ""
    chart: Chart | None = None
    table: pd.DataFrame | None = None
    headline: str = ""  # a sentence on the plan's worth, for the top of the report
