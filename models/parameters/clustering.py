"""Weighted k-means on the globe. It draws nothing at random, so the same points give the same clusters.

Clusters are bisected along their principal direction (Boley, 1998), and refined by Lloyd's algorithm (1982).
"""

import heapq

import numpy as np
import scipy
from numpy.typing import NDArray

Points = NDArray[np.float64]
Labels = NDArray[np.intp]

MAX_ROUNDS = 100
SAME_POINT_TOLERANCE = 1e-9  # on the unit sphere: under a centimetre


def to_unit_vectors(latitude: Points, longitude: Points) -> Points:
    """Unit vectors, so that points on either side of the date line are near each other."""
    north = np.radians(latitude)
    east = np.radians(longitude)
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

    The most scattered cluster is bisected until there are enough. With `settle`, Lloyd's algorithm then moves
    points between the clusters of each group.
    """
    labels = groups.copy()
    group_members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    queue: list[tuple[float, int]] = []  # the most scattered first

    def enqueue(label: int, members: Labels) -> None:
        heapq.heappush(queue, (-_measure_scatter(points[members], weights[members]), label))

    for label, members in enumerate(group_members):
        enqueue(label, members)
    for new_label in range(len(group_members), count):
        scatter, widest = heapq.heappop(queue)
        if scatter == 0:
            break
        members = np.flatnonzero(labels == widest)
        sides = _bisect(points[members], weights[members])
        labels[members[sides == 1]] = new_label
        enqueue(widest, members[sides == 0])
        enqueue(new_label, members[sides == 1])
    if settle:
        for members in group_members:
            used, local = np.unique(labels[members], return_inverse=True)
            labels[members] = used[_run_lloyd(points[members], weights[members], local)]
    return np.unique(labels, return_inverse=True)[1]


def _measure_scatter(points: Points, weights: Points) -> float:
    """The weighted sum of squared distances from the mean."""
    if np.ptp(points, axis=0).max() < SAME_POINT_TOLERANCE:
        return 0.0
    offsets = points - np.average(points, axis=0, weights=weights)
    return float(weights @ (offsets**2).sum(axis=1))


def _bisect(points: Points, weights: Points) -> Labels:
    """0 or 1 for each point."""
    offsets = points - np.average(points, axis=0, weights=weights)
    covariance = (offsets * weights[:, None]).T @ offsets
    principal_direction = np.linalg.eigh(covariance).eigenvectors[:, -1]
    along = offsets @ principal_direction
    sides = along > 0
    if sides.all() or not sides.any():  # rounding, when one point has nearly all the weight
        sides = along > (along.min() + along.max()) / 2
    return _run_lloyd(points, weights, sides.astype(np.intp))


def _run_lloyd(points: Points, weights: Points, labels: Labels) -> Labels:
    """Move each point to its nearest centre, until none moves or a cluster would be left empty."""
    for _ in range(MAX_ROUNDS):
        means = compute_centres(points, weights, labels)
        nearest: Labels = scipy.cluster.vq.vq(points, means)[0].astype(np.intp)
        if np.array_equal(nearest, labels) or len(np.unique(nearest)) < len(means):
            break
        labels = nearest
    return labels
