"""The reduction `balanced`: keep a few scenarios whose means are those of the whole sample.

A design leans on whichever sites the kept scenarios happen to spare. Where each site loses on average what
it loses in the sample, there is little to lean on.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import spatial

from provender.core.settings import Risk
from provender.models.scenarios.profile import Profile
from provender.models.scenarios.reduction import Array, Indices, Reduction, find_first_minimum

MOST_STARTS = 200
MOST_WORK = 2e8  # scenarios x features x kept, over all starts


@dataclass(frozen=True)
class Sample:
    """A row for each scenario. `features` are matched; `events` has the size of each thing that strikes."""

    features: Array
    events: Array
    severity: Array  # higher is worse
    probabilities: Array


def describe_sample(profiles: list[Profile], probabilities: Array, demand_is_costly: bool) -> Sample:
    """Each kind of feature has a weight, and is scaled as a whole: within it a large site counts for more."""
    sites, demand, by_role = (
        np.concatenate([getattr(each, name) for each in profiles])
        for name in ("lost_capacity", "demand", "lost_by_role")
    )
    parts = pd.concat([each.lost_parts for each in profiles]).fillna(0.0).sort_index(axis=1).to_numpy(float)
    lost, periods = np.hstack([sites, parts]), np.linspace(-1, 1, by_role.shape[2])
    roles, total = by_role.sum(axis=2), demand.sum(axis=1, keepdims=True)
    # Losses that come together cost more than their sum, so squares are matched too.
    kinds = [(30.0, lost), (0.05, by_role @ periods), (0.5, total), (0.05, demand)]
    for role in range(roles.shape[1]):
        own, at_once = roles[:, [role]], np.square(by_role[:, role]).sum(axis=1, keepdims=True)
        kinds += [(3.0, own), (2.0, own**2), (1.0, at_once)]
    features = []
    for weight, values in kinds:
        centred = values - probabilities @ values
        variance = probabilities @ np.square(centred)
        varied = variance > 1e-18 * np.square(values).max(axis=0, initial=0)
        features.append(centred[:, varied] * np.sqrt(weight / (variance.sum() or 1)))
    events = np.hstack([lost, np.abs(demand - np.median(demand, axis=0)).round(9)])
    severity = lost.sum(axis=1) + (1 if demand_is_costly else -1) * total[:, 0]
    return Sample(np.hstack(features), events, severity, probabilities)


def select_balanced(sample: Sample, keep: int, risk: Risk) -> Reduction:
    """A risk-averse study's tail is balanced apart from the rest, with as many members as it counts for."""
    everything = np.flatnonzero(sample.probabilities > 0)
    parts = [(everything, keep)]
    if risk.weight and risk.level and keep > 1 and np.ptp(sample.severity):
        worst_first = everything[np.argsort(-sample.severity[everything], kind="stable")]
        size = int(np.searchsorted(sample.probabilities[worst_first].cumsum(), 1 - risk.level - 1e-9)) + 1
        counts_for = risk.weight + (1 - risk.weight) * (1 - risk.level)
        members = int(np.clip(round(keep * counts_for), 1, min(size, keep // 2)))
        parts = [(np.sort(worst_first[:size]), members), (np.sort(worst_first[size:]), keep - members)]
    weights = np.zeros(len(sample.probabilities))
    for rows, count in parts:
        if len(rows):
            np.add.at(weights, *_balance(sample, rows, count))
    kept = np.flatnonzero(weights)
    nearest = kept[spatial.distance.cdist(sample.features, sample.features[kept]).argmin(axis=1)]
    nearest[kept] = kept
    return Reduction(kept, weights[kept] / weights.sum(), nearest)


def _balance(sample: Sample, rows: Indices, keep: int) -> tuple[Indices, Array]:
    """The members that stand for these rows, and their probabilities. Rows that are alike count as one."""
    _, first, kind = np.unique(sample.features[rows].round(9), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    chances = np.bincount(kind.ravel(), sample.probabilities[rows])[order].astype(float)
    rows = rows[first[order]]
    if len(rows) <= keep:
        return rows, chances
    pools, weights = _places(sample.events[rows], chances, keep)
    features = sample.features[rows] - np.average(sample.features[rows], axis=0, weights=chances)
    starts = int(np.clip(MOST_WORK / (features.size * keep), 1, MOST_STARTS))
    random = np.random.Generator(np.random.PCG64(0))
    found = [_swapped(features, pools, weights, random.random(keep)) for _ in range(starts)]
    misses = np.array([np.square(weights @ features[members]).sum() for members in found])
    return rows[found[find_first_minimum(misses + 1e-12)]], weights


def _places(events: Array, chances: Array, keep: int) -> tuple[list[Indices], Array]:
    """For each member, the rows that it may be and its probability.

    Equal shares would waste members on a very likely scenario, such as a calm one, and could only drop or
    overstate an event that is rarer than one share. Each of those gets a member with its true probability.
    """
    left, pools = np.ones(len(chances), dtype=bool), list[Indices]()

    def share() -> float:
        return float(chances[left].sum() / (keep - len(pools)))

    for row in np.argsort(-chances, kind="stable")[: keep - 1]:
        if chances[row] > share():
            pools.append(np.array([row]))
            left[row] = False
    for _ in range((keep - len(pools)) // 2):
        strikes = (chances * left) @ (events > 0)
        # An event that mostly strikes with an earlier one is served by that one's member.
        rare = (strikes < share()) & (2 * strikes > chances @ (events > 0))
        struck = left & (events[:, np.argmax(rare * ((chances * left) @ events))] > 0)
        if not rare.any() or (left & ~struck).sum() < keep - len(pools):
            break
        pools.append(np.flatnonzero(struck))
        left &= ~struck
    weights = [*(chances[pool].sum() for pool in pools), *[share()] * (keep - len(pools))]
    return [*pools, *[np.flatnonzero(left)] * (keep - len(pools))], np.array(weights)


def _swapped(features: Array, pools: list[Indices], weights: Array, draws: Array) -> Indices:
    """From a random start, give each place in turn to the row that brings the mean nearest to zero."""
    members = np.full(len(pools), -1)
    for place, (pool, draw) in enumerate(zip(pools, draws, strict=True)):
        free = np.setdiff1d(pool, members, assume_unique=True)
        members[place] = free[int(draw * len(free))]
    lengths, place, settled = np.square(features).sum(axis=1), 0, 0
    while settled < len(pools):
        weight, pool = weights[place], pools[place]
        others = weights @ features[members] - weight * features[members[place]]
        misses = weight * (2 * (features @ others) + weight * lengths)
        own, misses[members] = misses[members[place]], np.inf
        best = pool[misses[pool].argmin()]
        if misses[best] < own - 1e-12:
            members[place], settled = best, 0
        place, settled = (place + 1) % len(pools), settled + 1
    return members
