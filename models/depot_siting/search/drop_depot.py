"""A drop heuristic, where there are too many points for an exact cover.

It removes the depot that is needed least, and slides the others by L-BFGS-B until they reach its customers.
"""

from typing import Any

import numpy as np
import scipy

from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import Floats, build_kd_tree, find_nearest, lengths
from provender.models.depot_siting.search.open_ground import OpenGround
from provender.models.solvers.control import Control

MAX_MISSES = 4  # drops in a row that may fail
MAX_STEPS = 120  # of one slide
CONVERGENCE_TOLERANCE = 1e-7
MARGIN = 0.99  # depots aim a little inside the reach, so that they end within it


def count_far_apart(network: Network, points: Floats, reach: float) -> int:
    """So many of the points lie too far apart for any two to share a depot."""
    index = build_kd_tree(points)
    chord = network.surface.chord(2 * reach * TOLERANCE_FACTOR**2)
    free = np.ones(len(points), dtype=bool)
    count = 0
    for at in np.lexsort(points.T):
        if free[at]:
            free[index.query_ball_point(points[at], chord)] = False
            count += 1
    return count


def drop_depots(network: Network, places: Any, uncovered: Any, enough: float, control: Control) -> Any:
    """As few of the new depots as still reach enough of the `uncovered` customers, down to `enough`."""
    points = network.points[uncovered]
    weight = network.weight[uncovered]
    anywhere = places.ndim == 2
    chord = network.surface.chord((network.options.within_km or 0) * TOLERANCE_FACTOR)
    allowance = network.rules.allowance or 0.0
    ground = OpenGround(network)
    misses = 0
    candidates = None if anywhere else build_kd_tree(network.place_points[network.existing :])
    while len(places) > max(enough, 1) and misses < MAX_MISSES and not control.expired():
        at = network.locate(places)
        gaps, two = build_kd_tree(at).query(points, 2)
        needed = np.bincount(two[:, 0], weight * (gaps[:, 1] > chord), len(at))
        rest = np.delete(at, np.argsort(needed, kind="stable")[misses % len(at)], axis=0)
        found: Any = _slide_depots(network, rest, points, weight, chord, control)
        if candidates is not None:
            found = network.existing + np.unique(find_nearest(candidates, found, 1))
        elif (wet := ~ground.on_land(found)).any():
            found[wet] = network.ground[find_nearest(ground.sites, found[wet], 1)[:, 0]]
        if weight[build_kd_tree(network.locate(found)).query(points)[0] > chord].sum() <= allowance:
            places = found
            misses = 0
        else:
            misses += 1
    return places


def _slide_depots(
    network: Network, start: Floats, points: Floats, weight: Floats, chord: float, control: Control
) -> Floats:
    """Minimise the squares of the customers' distances beyond reach, less the furthest if some may be."""
    allowance = network.rules.allowance
    aim = MARGIN * chord

    def moved(offsets: Floats) -> Floats:
        at = start + offsets.reshape(start.shape) * chord
        return np.asarray(at / lengths(at)[:, None]) if network.surface.globe else at

    def violation(offsets: Floats) -> tuple[float, Floats]:
        at = moved(offsets)
        gaps, own = build_kd_tree(at).query(points)
        far = np.flatnonzero(gaps > aim)
        if allowance:
            far = far[np.argsort(-gaps[far])]
            far = far[weight[far].cumsum() > allowance]
        excess = (gaps[far] - aim) / chord
        slope = np.zeros_like(at)
        np.add.at(slope, own[far], (2 * excess / gaps[far])[:, None] * (at[own[far]] - points[far]))
        return float(excess @ excess), slope.ravel()

    def watch(_: Floats) -> None:
        if control.expired():
            raise StopIteration

    limits = {"maxfun": MAX_STEPS, "ftol": CONVERGENCE_TOLERANCE}
    zero = np.zeros(start.size)
    return moved(
        scipy.optimize.minimize(
            violation, zero, jac=True, method="L-BFGS-B", callback=watch, options=limits
        ).x
    )
