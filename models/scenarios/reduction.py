"""Scenario reduction: choose a few scenarios to stand for many. A scenario is a row of `features`.

The methods are fast forward selection (Heitsch and Roemisch, 2003) and fuzzy c-means (Bezdek, 1981).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_DISTANCES = 20_000_000  # 80 MB
BLOCK_SIZE = 64  # candidates whose distances are worked on together
TIE_TOLERANCE = 1e-6  # relative

FUZZINESS = 2.0  # the exponent on memberships
MAX_ROUNDS = 300
MEMBERSHIP_TOLERANCE = 1e-5  # the clusters have converged once no membership moves by this much
DEVIATION_TOLERANCE = 1e-12  # of a feature's largest value; one that varies less is left out
MIN_SQUARED_DISTANCE = 1e-30  # for a point that lies on a centre


@dataclass(frozen=True)
class Reduction:
    """The rows that are kept, their new probabilities, and the kept row that stands for each row."""

    kept: Indices
    probabilities: Array
    representative: Indices


def select_forward(features: Array, probabilities: Array, keep: int) -> Reduction:
    """Keep adding the scenario that most cuts the mean distance to the nearest kept one.

    Each kept scenario takes the probability of those nearest to it. In a large sample all scenarios are
    weighed, but only the likeliest (then the first) can be chosen, which bounds the memory.
    """
    most_candidates = max(keep, MAX_DISTANCES // len(features))
    candidates = np.argsort(-probabilities, kind="stable")[:most_candidates]
    blocks = []
    for start in range(0, len(candidates), BLOCK_SIZE):
        block_features = features[candidates[start : start + BLOCK_SIZE]]
        blocks.append(spatial.distance.cdist(block_features, features).astype(np.float32))
    nearest = np.full(len(features), np.inf, dtype=np.float32)
    representative = np.zeros(len(features), dtype=np.intp)
    for _ in range(keep):
        # The Kantorovich distance from the sample, if each candidate were kept too.
        by_block = [(np.minimum(block, nearest) * probabilities).sum(axis=1) for block in blocks]
        best = find_first_minimum(np.concatenate(by_block))
        distances = blocks[best // BLOCK_SIZE][best % BLOCK_SIZE]
        closer = distances < nearest
        if not closer.any():
            break
        nearest[closer] = distances[closer]
        representative[closer] = candidates[best]
    kept = np.unique(representative)
    return Reduction(kept, np.bincount(representative, probabilities)[kept].astype(float), representative)


def select_by_fuzzy_c_means(features: Array, probabilities: Array, keep: int) -> Reduction:
    """The scenario nearest each cluster's centre is kept, with the weighted sum of its memberships."""
    centred = features - np.average(features, axis=0, weights=probabilities)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=probabilities))
    varies = deviation > DEVIATION_TOLERANCE * np.abs(features).max(axis=0)
    points = centred / np.where(varies, deviation, np.inf)
    centres, membership = _fit_clusters(points, probabilities, keep)
    chosen: list[int] = []
    for distances in spatial.distance.cdist(centres, points):
        distances[chosen] = np.inf
        chosen.append(find_first_minimum(distances))
    kept = np.array(chosen)
    order = np.argsort(chosen)
    representative = kept[membership.argmax(axis=0)]
    representative[kept] = kept
    return Reduction(kept[order], (membership @ probabilities)[order], representative)


def _fit_clusters(points: Array, probabilities: Array, count: int) -> tuple[Array, Array]:
    """The centres and memberships, each updated from the other until they converge."""
    # Starting from a selection, not at random, gives distinct centres and needs no seed.
    centres = points[select_forward(points, probabilities, count).kept]
    membership = compute_memberships(points, centres)
    for _ in range(MAX_ROUNDS):
        weights = membership**FUZZINESS * probabilities
        mass = weights.sum(axis=1, keepdims=True)
        centres = np.divide(weights @ points, mass, out=centres, where=mass > 0)
        previous = membership
        membership = compute_memberships(points, centres)
        if np.abs(membership - previous).max() < MEMBERSHIP_TOLERANCE:
            break
    return centres, membership


def compute_memberships(points: Array, centres: Array) -> Array:
    """How far each point (column) belongs to each centre (row). A column sums to 1."""
    squared_distances = spatial.distance.cdist(centres, points, "sqeuclidean")
    closeness = np.maximum(squared_distances, MIN_SQUARED_DISTANCE) ** (-1 / (FUZZINESS - 1))
    shares: Array = closeness / closeness.sum(axis=0)
    return shares


def find_first_minimum(values: Array) -> int:
    """Ties within rounding go to the first, so that neither the machine nor the units decide them."""
    return int(np.argmax(values <= values.min() * (1 + TIE_TOLERANCE)))
