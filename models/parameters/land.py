"""Land and sea, by outlines that are good to a few kilometres. Points are unit vectors."""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import data
from provender.models.parameters.clustering import Points, to_degrees, to_unit_vectors

OUTLINES = Path(data.__file__).parent / "outlines" / "outlines.json"
STEPS_PER_DEGREE = 100
BANDS_PER_DEGREE = 4
SHORE_SPACING = 0.04  # degrees
INLAND = 0.02  # degrees; the outlines may be wrong by 0.015
SHORTEST_EDGE = 1e-9  # degrees, so that an edge of no length divides nothing by zero
NEAREST_SHORE_POINTS = 3
TURNS = np.array([-360, 0, 360])  # a longitude is tried a turn either way, since rings may pass 180

Line = NDArray[np.float64]  # a row of longitude and latitude for each point


class _Band(NamedTuple):
    """The edges that enter a band of latitude. Each passes through (longitude, latitude)."""

    longitude: NDArray[np.float64]
    latitude: NDArray[np.float64]
    slope: NDArray[np.float64]  # degrees east for each degree north
    south: NDArray[np.float64]
    north: NDArray[np.float64]
    ring_starts: NDArray[np.intp]  # where each ring's edges begin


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
def _select_band(number: int) -> _Band:
    starts, ends, ring = _list_edges()
    south = np.minimum(starts[:, 1], ends[:, 1])
    north = np.maximum(starts[:, 1], ends[:, 1])
    enters = (north > south) & (north * BANDS_PER_DEGREE >= number) & (south * BANDS_PER_DEGREE <= number + 1)
    longitude, latitude = starts[enters].T
    eastward, northward = (ends - starts)[enters].T
    _, ring_starts = np.unique(ring[enters], return_index=True)
    return _Band(longitude, latitude, eastward / northward, south[enters], north[enters], ring_starts)


def is_land(points: Points) -> NDArray[np.bool_]:
    """By ray casting: a point is inside a ring if a line due east crosses it an odd number of times.

    Lakes count as land.
    """
    latitudes, longitudes = to_degrees(points)
    band_numbers = np.floor(latitudes * BANDS_PER_DEGREE).astype(int)
    inside = np.zeros(len(points), dtype=bool)
    for number in set(band_numbers.tolist()):
        band = _select_band(number)
        if len(band.ring_starts):
            in_band = band_numbers == number
            # The axes are turn, point and edge.
            latitude = latitudes[in_band, None]
            longitude = longitudes[in_band, None] + TURNS[:, None, None]
            spans = (band.south <= latitude) & (latitude < band.north)
            crossing = band.longitude + (latitude - band.latitude) * band.slope
            in_ring = np.logical_xor.reduceat(spans & (crossing > longitude), band.ring_starts, axis=2)
            inside[in_band] = in_ring.any(axis=(0, 2))
    return inside


@cache
def _index_shore() -> Any:
    """An index of points along all outlines, a little to their landward side."""
    starts, ends, ring = _list_edges()
    sides = ends - starts
    # By the shoelace formula. Its sign says on which side of its edges a ring's land lies.
    area = np.bincount(ring, starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0])
    length = np.maximum(np.hypot(*sides.T), SHORTEST_EDGE)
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
    return np.concatenate([find_nearest_shore(point, NEAREST_SHORE_POINTS), found[is_land(found)]])
