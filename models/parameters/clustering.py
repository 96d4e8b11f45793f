"""Weighted k-means on the globe. It draws nothing at random, so the same points give the same clusters."""

import heapq

import numpy as np
import scipy
from numpy.typing import NDArray

Points = NDArray[np.float64]
Labels = NDArray[np.intp]

MAX_ROUNDS = 100


def to_unit_vectors(latitude: Points, longitude: Points) -> Points:
    """Unit vectors, so that points on either side of the date line are near each other."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def to_degrees(points: Points) -> tuple[Points, Points]:
    x, y, z = points.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def compute_centres(points: Points, weights: Points, labels: Labels) -> Points:
    """The weighted mean of each cluster. Labels run from 0, with none unused."""
    sums = np.column_stack([np.bincount(labels, weights * axis) for axis in points.T])
    return sums / np.bincount(labels, weights)[:, None]


def cluster_points(
    points: Points, weights: Points, groups: Labels, count: int, settle: bool = True
) -> Labels:
    """At most `count` clusters, none of which spans two groups. Weights must be positive.

    The most scattered cluster is halved until there are enough; then, with `settle`, each group's settle.
    """
    labels = groups.copy()
    members_of = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    queue = [(-_measure_scatter(points[each], weights[each]), label) for label, each in enumerate(members_of)]
    heapq.heapify(queue)
    for new in range(len(members_of), count):
        scatter, widest = heapq.heappop(queue)
        if scatter == 0:
            break
        members = np.flatnonzero(labels == widest)
        labels[members[_bisect(points[members], weights[members]) == 1]] = new
        for label in (widest, new):
            heapq.heappush(
                queue, (-_measure_scatter(points[labels == label], weights[labels == label]), label)
            )
    for members in members_of if settle else ():
        used, local = np.unique(labels[members], return_inverse=True)
        labels[members] = used[_run_lloyd(points[members], weights[members], local)]
    return np.unique(labels, return_inverse=True)[1]


def _measure_scatter(points: Points, weights: Points) -> float:
    if np.ptp(points, axis=0).max() < 1e-9:  # within a centimetre
        return 0.0
    return float(weights @ ((points - np.average(points, axis=0, weights=weights)) ** 2).sum(axis=1))


def _bisect(points: Points, weights: Points) -> Labels:
    offsets = points - np.average(points, axis=0, weights=weights)
    along = offsets @ np.linalg.eigh((offsets * weights[:, None]).T @ offsets)[1][:, -1]
    sides = along > 0
    if sides.all() or not sides.any():  # rounding, when one point has nearly all the weight
        sides = along > (along.min() + along.max()) / 2
    return _run_lloyd(points, weights, sides.astype(np.intp))


def _run_lloyd(points: Points, weights: Points, labels: Labels) -> Labels:
    for _ in range(MAX_ROUNDS):
        means = compute_centres(points, weights, labels)
        nearest: Labels = scipy.cluster.vq.vq(points, means)[0].astype(np.intp)
        if np.array_equal(nearest, labels) or len(np.unique(nearest)) < len(means):
            break
        labels = nearest
    return labels
