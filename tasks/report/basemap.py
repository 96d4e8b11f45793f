"""Coasts and borders for the part of the world that a study covers."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from provender.models.parameters.land import Line, read_lines


def map_frame(x: pd.Series, y: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
    """Longitudes as they are drawn, and a view of these points with its outlines."""
    if np.ptp(x % 360) < np.ptp(x) - 1:  # the study straddles the date line
        x = x % 360
    stretch = 1 / math.cos(math.radians(min(abs(y.min() + y.max()) / 2, 70)))
    margin = max(0.08 * np.ptp(x) / stretch, 0.08 * np.ptp(y), 0.15)
    view_x = (x.min() - margin * stretch, x.max() + margin * stretch)
    view_y = (y.min() - margin, y.max() + margin)
    # Outlines reach well past the view, to fill the chart's shape and leave room to pan.
    reach = max((view_x[1] - view_x[0]) / stretch, view_y[1] - view_y[0])
    window_x = (view_x[0] - reach * stretch, view_x[1] + reach * stretch)
    window_y = (view_y[0] - reach, view_y[1] + reach)
    base = {layer: outlines(layer, window_x, window_y) for layer in ("land", "borders")}
    shape = (view_y[1] - view_y[0]) * stretch / (view_x[1] - view_x[0])
    height = int(np.clip(880 * shape, 440, 640))
    return x, {"map": base, "x": view_x, "y": view_y, "stretch": stretch, "height": height}


def flat_frame(x: pd.Series, y: pd.Series) -> dict[str, Any]:
    """The same for a flat map, which has no outlines."""
    margin = 0.08 * max(np.ptp(x), np.ptp(y)) or 1.0
    view_x, view_y = ((each.min() - margin, each.max() + margin) for each in (x, y))
    height = int(np.clip(880 * np.ptp(view_y) / np.ptp(view_x), 440, 640))
    return {"map": {}, "x": view_x, "y": view_y, "stretch": 1.0, "height": height}


def outlines(
    layer: str, longitudes: tuple[float, float], latitudes: tuple[float, float]
) -> dict[str, object]:
    """The x and y of `land` or `borders` in a window, with None between lines. Longitudes may pass 180."""
    low, high = np.array([longitudes, latitudes]).T
    resolution = (high - low).max() / 4000
    points: list[list[float] | list[None]] = []
    for line, line_low, line_high in _lines(layer):
        for turn in (-360, 0, 360):
            if line_low[0] + turn > high[0] or line_high[0] + turn < low[0]:
                continue
            if line_low[1] > high[1] or line_high[1] < low[1]:
                continue
            # What lies outside is pressed onto the window's edge, where it needs few points.
            shown = np.round(np.clip(line + np.array([turn, 0]), low, high) / resolution) * resolution
            moved = np.diff(shown, axis=0, prepend=np.nan).any(axis=1)
            points += [*shown[moved].round(3).tolist(), [None, None]]
    return {"x": [x for x, _ in points], "y": [y for _, y in points]}


@cache
def _lines(layer: str) -> list[tuple[Line, Line, Line]]:
    return [(line, line.min(axis=0), line.max(axis=0)) for line in read_lines(layer)]
