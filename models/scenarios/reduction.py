"""Choose a few scenarios to stand for many. A scenario is a row of `features`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_DISTANCES = 20_000_000  # 80 MB
BLOCK = 64
FUZZINESS = 2.0
MOST_ROUNDS = 300
TOLERANCE = 1e-5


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
    candidates = np.argsort(-probabilities, kind="stable")[: max(keep, MOST_DISTANCES // len(features))]
    blocks = [
        spatial.distance.cdist(features[candidates[start : start + BLOCK]], features).astype(np.float32)
        for start in range(0, len(candidates), BLOCK)
    ]
    nearest = np.full(len(features), np.inf, dtype=np.float32)
    representative = np.zeros(len(features), dtype=np.intp)
    for _ in range(keep):
        left = np.concatenate([(np.minimum(block, nearest) * probabilities).sum(axis=1) for block in blocks])
        best = find_first_minimum(left)
        distances = blocks[best // BLOCK][best % BLOCK]
        closer = distances < nearest
        if not closer.any():
            break
        nearest[closer], representative[closer] = distances[closer], candidates[best]
    kept = np.unique(representative)
    return Reduction(kept, np.bincount(representative, probabilities)[kept].astype(float), representative)


def select_by_fuzzy_c_means(features: Array, probabilities: Array, keep: int) -> Reduction:
    """Bezdek's clustering. The scenario nearest a centre is kept, with the weighted sum of memberships."""
    centred = features - np.average(features, axis=0, weights=probabilities)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=probabilities))
    points = centred / np.where(deviation > 1e-12 * np.abs(features).max(axis=0), deviation, np.inf)
    # Starting from a selection, not at random, gives distinct centres and needs no seed.
    centres = points[select_forward(points, probabilities, keep).kept]
    membership = compute_memberships(points, centres)
    for _ in range(MOST_ROUNDS):
        weights = membership**FUZZINESS * probabilities
        mass = weights.sum(axis=1, keepdims=True)
        centres = np.divide(weights @ points, mass, out=centres, where=mass > 0)
        previous, membership = membership, compute_memberships(points, centres)
        if np.abs(membership - previous).max() < TOLERANCE:
            break
    chosen: list[int] = []
    for distances in spatial.distance.cdist(centres, points):
        distances[chosen] = np.inf
        chosen.append(find_first_minimum(distances))
    kept, order = np.array(chosen), np.argsort(chosen)
    representative = kept[membership.argmax(axis=0)]
    representative[kept] = kept
    return Reduction(kept[order], (membership @ probabilities)[order], representative)


def compute_memberships(points: Array, centres: Array) -> Array:
    """How far each point (column) belongs to each centre (row). A column sums to 1."""
    closeness = np.maximum(spatial.distance.cdist(centres, points, "sqeuclidean"), 1e-30) ** (
        -1 / (FUZZINESS - 1)
    )
    shares: Array = closeness / closeness.sum(axis=0)
    return shares


def find_first_minimum(values: Array) -> int:
    """Ties within rounding go to the first, so that neither the machine nor the units decide them."""
    return int(np.argmax(values <= values.min() * (1 + 1e-6)))
