"""The reduction `balanced`: keep a few scenarios whose means are those of the whole sample.

This is moment matching (Hoyland and Wallace, 2001), but among the scenarios that were drawn. A design leans
on whichever sites the kept scenarios happen to spare. Where each site loses on average what it loses in the
sample, there is little to lean on.

Each scenario to be kept is a slot, with a fixed probability and a pool of scenarios that may fill it. A
multi-start exchange search fills the slots so as to minimise

    || sum(slot's probability x features of its scenario) - mean(features) || ** 2.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import spatial

from provender.core.settings import Risk
from provender.models.scenarios.profile import Profile
from provender.models.scenarios.reduction import Array, Indices, Reduction, find_first_minimum

# What each kind of feature counts for in the error.
LOSS_WEIGHT = 30.0  # lost capacity, by site and by part of a site
LOSS_TIMING_WEIGHT = 0.05  # how late in the horizon each role's losses come
TOTAL_DEMAND_WEIGHT = 0.5
SITE_DEMAND_WEIGHT = 0.05
ROLE_LOSS_WEIGHT = 3.0
# Losses that come together cost more than their sum, so squares are matched too.
SQUARED_ROLE_LOSS_WEIGHT = 2.0
SQUARED_PERIOD_LOSS_WEIGHT = 1.0

SEED = 0
MAX_STARTS = 200
MAX_WORK = 2e8  # scenarios x features x kept, over all starts

DECIMALS = 9  # figures that agree to this many are the same
VARIANCE_TOLERANCE = 1e-18  # relative to a feature's largest square
PROBABILITY_TOLERANCE = 1e-9
ERROR_TOLERANCE = 1e-12
UNFILLED = -1


@dataclass(frozen=True)
class Sample:
    """A row for each scenario. `features` are matched; `events` has the size of each thing that strikes."""

    features: Array
    events: Array
    severity: Array  # higher is worse
    probabilities: Array


@dataclass(frozen=True)
class _Slot:
    """One scenario to be kept: the rows that it may be, and the probability that it will have."""

    pool: Indices
    probability: float


def describe_sample(profiles: list[Profile], probabilities: Array, demand_is_costly: bool) -> Sample:
    """The features to match, and how rare and how severe each scenario is."""
    lost_at_sites = np.concatenate([each.lost_capacity for each in profiles])
    lost_at_parts = pd.concat([each.lost_parts for each in profiles]).fillna(0.0).sort_index(axis=1)
    lost = np.hstack([lost_at_sites, lost_at_parts.to_numpy(float)])
    lost_by_role = np.concatenate([each.lost_by_role for each in profiles])
    demand = np.concatenate([each.demand for each in profiles])

    kinds = _list_feature_kinds(lost, lost_by_role, demand)
    features = np.hstack([_standardise(values, probabilities, weight) for weight, values in kinds])
    unusual_demand = np.abs(demand - np.median(demand, axis=0)).round(DECIMALS)
    demand_sign = 1 if demand_is_costly else -1
    severity = lost.sum(axis=1) + demand_sign * demand.sum(axis=1)
    return Sample(features, np.hstack([lost, unusual_demand]), severity, probabilities)


def _list_feature_kinds(lost: Array, lost_by_role: Array, demand: Array) -> list[tuple[float, Array]]:
    """Each kind's weight, and its features by scenario."""
    _, role_count, period_count = lost_by_role.shape
    lateness = np.linspace(-1, 1, period_count)
    kinds = [
        (LOSS_WEIGHT, lost),
        (LOSS_TIMING_WEIGHT, lost_by_role @ lateness),
        (TOTAL_DEMAND_WEIGHT, demand.sum(axis=1, keepdims=True)),
        (SITE_DEMAND_WEIGHT, demand),
    ]
    role_totals = lost_by_role.sum(axis=2)
    for role in range(role_count):
        total = role_totals[:, [role]]
        squares_by_period = np.square(lost_by_role[:, role])
        kinds.append((ROLE_LOSS_WEIGHT, total))
        kinds.append((SQUARED_ROLE_LOSS_WEIGHT, total**2))
        kinds.append((SQUARED_PERIOD_LOSS_WEIGHT, squares_by_period.sum(axis=1, keepdims=True)))
    return kinds


def _standardise(values: Array, probabilities: Array, weight: float) -> Array:
    """The columns that vary, centred, and scaled so that their variances sum to `weight`.

    They share one scale, so within a kind a large site counts for more.
    """
    centred = values - probabilities @ values
    variance = probabilities @ np.square(centred)
    varies = variance > VARIANCE_TOLERANCE * np.square(values).max(axis=0, initial=0)
    scaled: Array = centred[:, varies] * np.sqrt(weight / (variance.sum() or 1))
    return scaled


def select_balanced(sample: Sample, keep: int, risk: Risk) -> Reduction:
    """At most `keep` scenarios. Each of the others is represented by the nearest of them."""
    weights = np.zeros(len(sample.probabilities))
    for rows, count in _stratify(sample, keep, risk):
        if len(rows):
            chosen, probabilities = _balance_stratum(sample, rows, count)
            np.add.at(weights, chosen, probabilities)
    kept = np.flatnonzero(weights)
    distances = spatial.distance.cdist(sample.features, sample.features[kept])
    representative = kept[distances.argmin(axis=1)]
    representative[kept] = kept
    return Reduction(kept, weights[kept] / weights.sum(), representative)


def _stratify(sample: Sample, keep: int, risk: Risk) -> list[tuple[Indices, int]]:
    """The strata that are balanced apart: the rows of each, and how many of them to keep.

    A risk-averse study's tail is a stratum of its own. Its share of the kept scenarios is its share of the
    objective, up to half.
    """
    possible = np.flatnonzero(sample.probabilities > 0)
    if not (risk.weight and risk.level and keep > 1 and np.ptp(sample.severity)):
        return [(possible, keep)]
    worst_first = possible[np.argsort(-sample.severity[possible], kind="stable")]
    cumulative = sample.probabilities[worst_first].cumsum()
    tail_size = int(np.searchsorted(cumulative, 1 - risk.level - PROBABILITY_TOLERANCE)) + 1
    tail_share = risk.weight + (1 - risk.weight) * (1 - risk.level)
    kept_in_tail = int(np.clip(round(keep * tail_share), 1, min(tail_size, keep // 2)))
    tail = np.sort(worst_first[:tail_size])
    rest = np.sort(worst_first[tail_size:])
    return [(tail, kept_in_tail), (rest, keep - kept_in_tail)]


def _balance_stratum(sample: Sample, rows: Indices, keep: int) -> tuple[Indices, Array]:
    """The rows that are kept to stand for these, and their probabilities."""
    rows, probabilities = _merge_duplicates(sample, rows)
    if len(rows) <= keep:
        return rows, probabilities
    slots = _allot_slots(sample.events[rows], probabilities, keep)
    weights = np.array([slot.probability for slot in slots])
    features = sample.features[rows] - np.average(sample.features[rows], axis=0, weights=probabilities)

    start_count = int(np.clip(MAX_WORK / (features.size * keep), 1, MAX_STARTS))
    random = np.random.Generator(np.random.PCG64(SEED))
    selections = []
    for _ in range(start_count):
        start = _fill_at_random(slots, random.random(keep))
        selections.append(_improve_by_exchange(features, slots, start))
    errors = np.array([np.square(weights @ features[chosen]).sum() for chosen in selections])
    best = selections[find_first_minimum(errors + ERROR_TOLERANCE)]
    return rows[best], weights


def _merge_duplicates(sample: Sample, rows: Indices) -> tuple[Indices, Array]:
    """The first of each set of rows with the same features, and the probability of that set."""
    rounded = sample.features[rows].round(DECIMALS)
    _, first_of_set, set_of_row = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first_of_set)
    probabilities = np.bincount(set_of_row.ravel(), sample.probabilities[rows])
    return rows[first_of_set[order]], probabilities[order].astype(float)


def _allot_slots(events: Array, probabilities: Array, keep: int) -> list[_Slot]:
    """A slot for each very likely scenario and each rare event. The others share what is left equally.

    Equal shares alone would waste slots on a very likely scenario, such as a calm one, and could only drop or
    overstate an event that is rarer than one share. Each of those gets a slot with its true probability.
    """
    slots: list[_Slot] = []
    unallotted = np.ones(len(probabilities), dtype=bool)

    def compute_equal_share() -> float:
        return float(probabilities[unallotted].sum() / (keep - len(slots)))

    def add_slot(pool: Indices) -> None:
        slots.append(_Slot(pool, probabilities[pool].sum()))
        unallotted[pool] = False

    likeliest_first = np.argsort(-probabilities, kind="stable")
    for row in likeliest_first[: keep - 1]:
        if probabilities[row] > compute_equal_share():
            add_slot(np.array([row]))

    most_rare_slots = (keep - len(slots)) // 2
    for _ in range(most_rare_slots):
        event = _find_rare_event(events, probabilities, unallotted, compute_equal_share())
        if event is None:
            break
        struck = unallotted & (events[:, event] > 0)
        if (unallotted & ~struck).sum() < keep - len(slots):
            break  # too few scenarios would be left for the other slots
        add_slot(np.flatnonzero(struck))

    ordinary = _Slot(np.flatnonzero(unallotted), compute_equal_share())
    return slots + [ordinary] * (keep - len(slots))


def _find_rare_event(
    events: Array, probabilities: Array, unallotted: NDArray[np.bool_], equal_share: float
) -> int | None:
    """Of the events that are less likely than an equal share, the one with the largest expected size."""
    unallotted_probabilities = probabilities * unallotted
    chance_left = unallotted_probabilities @ (events > 0)
    chance_in_all = probabilities @ (events > 0)
    # An event that mostly strikes with an earlier one is served by that one's slot.
    is_unserved = 2 * chance_left > chance_in_all
    is_rare = (chance_left < equal_share) & is_unserved
    if not is_rare.any():
        return None
    expected_size = unallotted_probabilities @ events
    return int(np.argmax(is_rare * expected_size))


def _fill_at_random(slots: list[_Slot], draws: Array) -> Indices:
    """A different row for each slot, from one uniform draw for each."""
    chosen = np.full(len(slots), UNFILLED)
    for at, slot in enumerate(slots):
        free = np.setdiff1d(slot.pool, chosen, assume_unique=True)
        chosen[at] = free[int(draws[at] * len(free))]
    return chosen


def _improve_by_exchange(features: Array, slots: list[_Slot], start: Indices) -> Indices:
    """Give each slot in turn the row that brings the weighted mean nearest to zero, until none changes."""
    chosen = start.copy()
    weights = np.array([slot.probability for slot in slots])
    squared_norms = np.square(features).sum(axis=1)
    at = 0
    slots_since_change = 0
    while slots_since_change < len(slots):
        weight = weights[at]
        pool = slots[at].pool
        others = weights @ features[chosen] - weight * features[chosen[at]]
        # || others + weight x features || ** 2 for each row, less || others || ** 2, which all share.
        errors = weight * (2 * (features @ others) + weight * squared_norms)
        current_error = errors[chosen[at]]
        errors[chosen] = np.inf
        best = pool[errors[pool].argmin()]
        if errors[best] < current_error - ERROR_TOLERANCE:
            chosen[at] = best
            slots_since_change = 0
        slots_since_change += 1
        at = (at + 1) % len(slots)
    return chosen
