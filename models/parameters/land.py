"""Land and sea, by outlines that are good to a few kilometres. Points are unit vectors."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import data
from provender.models.parameters.clustering import Points, to_degrees, to_unit_vectors

OUTLINES = Path(data.__file__).parent / "outlines" / "outlines.json"
STEPS_PER_DEGREE = 100
BANDS_PER_DEGREE = 4
SHORE_SPACING, INLAND = 0.04, 0.02  # degrees; the outlines may be wrong by 0.015

Line = NDArray[np.float64]  # a row of longitude and latitude for each point


@cache
def read_lines(layer: str) -> list[Line]:
    """The rings of `land`, or the `borders`. Longitudes may pass 180, so that no line jumps."""
    stored = json.loads(OUTLINES.read_text("utf-8"))[layer]
    return [np.reshape(steps, (-1, 2)).cumsum(axis=0) / STEPS_PER_DEGREE for steps in stored]


@cache
def _list_edges() -> tuple[Line, Line, NDArray[np.intp]]:
    """Each edge's two ends, and its ring."""
    rings = read_lines("land")
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    return np.concatenate(rings), ends, np.arange(len(rings)).repeat([len(ring) for ring in rings])


@cache
def _select_band(band: int) -> tuple[Any, ...]:
    """The edges that enter a band of latitude, and where each ring's begin."""
    starts, ends, ring = _list_edges()
    low, high = np.minimum(starts[:, 1], ends[:, 1]), np.maximum(starts[:, 1], ends[:, 1])
    some = (high > low) & (high * BANDS_PER_DEGREE >= band) & (low * BANDS_PER_DEGREE <= band + 1)
    (x, y), (dx, dy) = starts[some].T, (ends - starts)[some].T
    return x, y, dx / dy, low[some], high[some], np.unique(ring[some], return_index=True)[1]


def is_land(points: Points) -> NDArray[np.bool_]:
    """A point is inside a ring if a line due east crosses it an odd number of times. Lakes count as land."""
    latitude, longitude = to_degrees(points)
    bands, inside = np.floor(latitude * BANDS_PER_DEGREE).astype(int), np.zeros(len(points), dtype=bool)
    for band in set(bands.tolist()):
        x, y, slope, low, high, firsts = _select_band(band)
        if len(firsts):
            here = bands == band
            north, east = latitude[here, None], longitude[here, None] + np.array([[[-360]], [[0]], [[360]]])
            crossed = (low <= north) & (north < high) & (x + (north - y) * slope > east)
            inside[here] = np.logical_xor.reduceat(crossed, firsts, axis=2).any(axis=(0, 2))
    return inside


@cache
def _index_shore() -> Any:
    """An index of points along all outlines, a little to their landward side."""
    starts, ends, ring = _list_edges()
    sides = ends - starts
    area = np.bincount(ring, starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0])
    length = np.maximum(np.hypot(*sides.T), 1e-9)
    inward = sides[:, ::-1] * [-1, 1] * (INLAND * np.sign(area)[ring] / length)[:, None]
    parts = np.ceil(length / SHORE_SPACING).astype(int)
    edge = np.arange(len(parts)).repeat(parts)
    along = (np.arange(len(edge)) - (parts.cumsum() - parts)[edge] + 0.5) / parts[edge]
    longitude, latitude = (starts[edge] + along[:, None] * sides[edge] + inward[edge]).T
    return scipy.spatial.KDTree(to_unit_vectors(latitude, longitude), balanced_tree=False, compact_nodes=True)


def find_nearest_shore(point: Points, count: int) -> Points:
    """Up to `count` points of land along the nearest shore."""
    shore = _index_shore()
    found = shore.data[shore.query(point, count + 1)[1]]
    return np.asarray(found[is_land(found)][:count])


def find_shore_within(point: Points, chord: float, count: int) -> Points:
    """Points of land from all the shores within this straight line: the nearest, and about `count` more."""
    shore = _index_shore()
    near = shore.query_ball_point(point, chord, return_sorted=True)
    if not near:
        return np.zeros((0, 3))
    found = shore.data[near[:: len(near) // count + 1]]
    return np.concatenate([find_nearest_shore(point, 3), found[is_land(found)]])
