"""Coasts and borders for the part of the world that a study covers."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

OUTLINES = Path(__file__).parent / "assets" / "outlines.json"
STEPS_PER_DEGREE = 100

Line = NDArray[np.float64]  # a row of longitude and latitude for each point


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
    stored = json.loads(OUTLINES.read_text("utf-8"))[layer]
    lines = (np.reshape(steps, (-1, 2)).cumsum(axis=0) / STEPS_PER_DEGREE for steps in stored)
    return [(line, line.min(axis=0), line.max(axis=0)) for line in lines]
