"""The Weber problem: the best point for one depot, given whom it serves."""

import numpy as np
import scipy

from provender.models.depot_siting.network.surface import Floats, Indices, Surface, lengths

MAX_STEPS = 40
STEPS_PER_BATCH = 5
CONVERGENCE_TOLERANCE = 1e-6  # of the mean distance to the anchors: a shorter step is the last
MIN_DIVISOR = 1e-100
FEW_TETHERS = 30  # with more, only those on the rim become constraints
RIM_DIRECTIONS = 48  # the rim is the outermost tethers along each of these
RIM_FURTHEST = 20  # and this many of the furthest
REACH_MARGIN = 2e-8  # keeps the solver's answer just inside the reach
SLSQP_OPTIONS = {"maxiter": 30, "ftol": 1e-9}
BACKTRACKING_SHARES = [[1 - 1e-6], [0.999], [0.9], [0.5]]  # of the way from the start to the answer


def find_weber_points(
    surface: Surface, starts: Floats, anchors: Floats, pull: Floats, owner: Indices
) -> Floats:
    """For each start, the point with the least sum of pull x distance to the anchors that it owns.

    This is the iteration of Weiszfeld (1937), except that the nearest anchor's term is kept exact. So it
    does not slow down near an anchor, and ends on one where that is best.
    """
    result = starts.copy()
    order = np.argsort(owner, kind="stable")
    anchors = anchors[order]
    pull = pull[order]
    owner = owner[order]
    for _ in range(MAX_STEPS // STEPS_PER_BATCH):  # after each batch, converged points are left alone
        if not len(owner):
            break
        is_first = np.r_[True, owner[1:] != owner[:-1]]
        firsts = np.flatnonzero(is_first)
        group = is_first.cumsum() - 1
        rows = np.arange(len(owner))
        points = result[owner[firsts]]
        total = np.add.reduceat(pull, firsts)
        for _ in range(STEPS_PER_BATCH):
            steps = surface.toward(points[group], anchors)
            far = lengths(steps)
            closest = np.maximum.reduceat(rows * (far == np.minimum.reduceat(far, firsts)[group]), firsts)
            is_closest = lengths(anchors - anchors[closest][group]) == 0
            share = pull * ~is_closest / np.maximum(far, MIN_DIVISOR)
            stiffness = np.maximum(np.add.reduceat(share, firsts), MIN_DIVISOR)
            away = np.add.reduceat(steps * share[:, None], firsts) / stiffness[:, None] - steps[closest]
            hold = np.add.reduceat(pull * is_closest, firsts)
            freed = (1 - hold / np.maximum(stiffness * lengths(away), MIN_DIVISOR)).clip(0)[:, None]
            step = steps[closest] + away * freed
            points = np.where(freed > 0, surface.moved(points, step), anchors[closest])
            moving = lengths(step) * total > CONVERGENCE_TOLERANCE * np.add.reduceat(pull * far, firsts)
            if not moving.any():
                break
        result[owner[firsts]] = points
        anchors = anchors[moving[group]]
        pull = pull[moving[group]]
        owner = owner[moving[group]]
    return result


def find_point_within_reach(
    surface: Surface, start: Floats, anchors: Floats, pull: Floats, tethers: Floats, km: float
) -> Floats | None:
    """The cheapest point within `km` of all the tethers, by SLSQP; None if none was found."""
    axes = surface.axes(start) * km / surface.scale
    if len(tethers) > FEW_TETHERS:  # only those on the rim can bind
        angles = np.linspace(0, np.pi, RIM_DIRECTIONS, endpoint=False)
        along = surface.toward(start[None], tethers) @ axes.T @ [np.cos(angles), np.sin(angles)]
        rim = np.r_[
            along.argmin(axis=0), along.argmax(axis=0), np.argsort(-lengths(tethers - start))[:RIM_FURTHEST]
        ]
        held = tethers[np.unique(rim)]
    else:
        held = tethers
    if surface.km(held, held).max() > 2 * km:
        return None
    shares = pull / (pull.sum() or 1)

    def point(offset: Floats) -> Floats:
        return surface.moved(start[None], (offset @ axes)[None])

    def cost(offset: Floats) -> tuple[float, Floats]:
        steps = surface.toward(point(offset), anchors)
        far = lengths(steps)
        slope = -(shares / np.maximum(far, MIN_DIVISOR)) @ steps @ axes.T
        return float(shares @ far) * surface.scale / km, slope * surface.scale / km

    def slack(offset: Floats) -> Floats:
        return 1 - REACH_MARGIN - (lengths(surface.toward(point(offset), held)) * surface.scale / km) ** 2

    def slack_slope(offset: Floats) -> Floats:
        return np.asarray(2 * surface.toward(point(offset), held) @ axes.T * (surface.scale / km) ** 2)

    rule = {"type": "ineq", "fun": slack, "jac": slack_slope}
    found = scipy.optimize.minimize(
        cost, np.zeros(2), jac=True, method="SLSQP", constraints=rule, options=SLSQP_OPTIONS
    )
    end = point(found.x)
    if surface.km(end, tethers).max() <= km:
        return np.asarray(end[0])
    # It ended just outside. From a start that is inside, most of the way there is inside too.
    ways = np.array(BACKTRACKING_SHARES)
    ends = surface.moved(start[None], ways * (found.x @ axes))
    inside = np.flatnonzero(surface.km(ends, tethers).max(axis=1) <= km)
    return np.asarray(ends[inside[0]]) if len(inside) else None
