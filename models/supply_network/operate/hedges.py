"""The scenarios that a re-plan hedges against: what has happened, how it may end, and what may yet begin."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from provender.models.supply_network.network.arrays import Array, Rows, group_by
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

MAX_HEDGES = 8
ENDINGS = (1 / 6, 1 / 2, 5 / 6)  # trouble under way ends early, typically or late: quantiles of its length


@dataclass(frozen=True, kw_only=True, eq=False)
class _Spells(Rows):
    """Runs of periods in which one subject has the same trouble."""

    subject: Array
    length: Array
    probability: Array
    is_censored: Array  # it lasts to the end of the horizon, so its true length is not known


class Hedger:
    """Trouble is an array by scenario, subject and period: a loss, or a change of demand as a share.

    The subjects are the sites, the processes, the lanes, and each product that a site is supplied with or
    wants. `pool` holds scenarios that could happen. It is the same whichever scenario is replayed.
    """

    def __init__(self, network: Network, pool: Scenarios) -> None:
        self.network = network
        self.pool = pool
        self.forecasts = forecasts = network.demand[network.demand.has_forecast]  # order lines stand
        self.usual_demand = np.where(forecasts.quantity > 0, forecasts.quantity, 1.0)
        self.supply_subject = group_by(network.supply.key // network.periods)[1]
        self.demand_subject = group_by(forecasts.key // network.periods)[1]
        trouble = self._to_trouble(pool)
        self.subjects = np.flatnonzero(trouble.any(axis=(0, 2)))  # those that the pool ever troubles
        self.trouble = trouble[:, self.subjects]
        self.spells = self._list_spells()

    def build_hedges(self, history: Scenarios, now: int) -> Scenarios:
        """Scenarios that are as `history` up to and including `now`. They read nothing later of it."""
        past = self._to_trouble(history)[0, :, : now + 1]
        endings, ending_probability = self._list_endings(past)
        onsets, onset_probability = self._list_onsets(now, MAX_HEDGES // len(endings))
        trouble = np.repeat(endings, len(onsets), axis=0)
        new = np.tile(onsets, (len(endings), 1, 1))
        old = trouble[:, self.subjects]
        trouble[:, self.subjects] = np.where(np.abs(new) > np.abs(old), new, old)
        probability = np.outer(ending_probability, onset_probability).ravel()
        return self._to_scenarios(trouble, probability).with_history(history, now, self.network)

    def _list_spells(self) -> _Spells:
        changes = np.diff(self.trouble, axis=2, prepend=0.0, append=0.0) != 0
        scenario, subject, first = np.nonzero((self.trouble != 0) & changes[:, :, :-1])
        last = np.nonzero((self.trouble != 0) & changes[:, :, 1:])[2]
        return _Spells(
            subject=self.subjects[subject],
            length=last - first + 1,
            probability=self.pool.probability[scenario],
            is_censored=last == self.network.periods - 1,
        )

    def _list_endings(self, past: Array) -> tuple[Array, Array]:
        """The ways in which the trouble under way may go on, and their probabilities."""
        now = past.shape[1] - 1
        endings = np.zeros((len(ENDINGS), len(past), self.network.periods))
        for subject in np.flatnonzero(past[:, now]).tolist():
            so_far = int(np.logical_and.accumulate(past[subject, ::-1] == past[subject, now]).sum())
            for ending, length in zip(endings, self._estimate_lengths(subject, so_far), strict=True):
                ending[subject, now + 1 : now + 1 + length - so_far] = past[subject, now]
        return _merge_alike(endings, np.full(len(endings), 1 / len(endings)))

    def _estimate_lengths(self, subject: int, so_far: int) -> list[int]:
        """Judged by this subject's spells that lasted as long, or else by all such spells."""
        spells = self.spells[(self.spells.length >= so_far) & (self.spells.probability > 0)]
        if (spells.subject == subject).any():
            spells = spells[spells.subject == subject]
        if not len(spells):
            return [so_far, 2 * so_far, self.network.periods]
        if spells.is_censored.all():
            return [self.network.periods] * len(ENDINGS)
        spells = spells[~spells.is_censored]
        lengths = np.quantile(spells.length, ENDINGS, weights=spells.probability, method="inverted_cdf")
        return [int(length) for length in lengths]

    def _list_onsets(self, now: int, most: int) -> tuple[Array, Array]:
        """Trouble that begins after `now`: a stratified sample of the pool, with its probabilities."""
        later = self.trouble[:, :, now:]
        under_way = np.logical_and.accumulate(later == later[:, :, :1], axis=2)
        onsets = np.zeros_like(self.trouble)
        onsets[:, :, now:] = np.where(under_way, 0.0, later)
        possible = self.pool.probability > 0
        onsets, probability = _merge_alike(onsets[possible], self.pool.probability[possible])
        if len(onsets) <= most:
            return onsets, probability

        struck = np.asarray(onsets.any(axis=1))
        first_period = np.where(struck.any(axis=1), struck.argmax(axis=1), self.network.periods)
        order = np.lexsort((np.abs(onsets).sum(axis=(1, 2)), first_period))
        probability = probability[order]
        # What comes soon decides what to hold now, so it gets more of the hedges, though no more weight.
        urgency = probability / (first_period[order] - now) ** 2
        stratum = ((urgency.cumsum() - urgency / 2) / urgency.sum() * most).astype(int)
        strata = [np.flatnonzero(stratum == each) for each in np.unique(stratum)]
        totals = np.array([probability[members].sum() for members in strata])
        medians = [
            members[np.searchsorted(probability[members].cumsum(), total / 2)]
            for members, total in zip(strata, totals, strict=True)
        ]
        return onsets[order[medians]], totals

    def _to_trouble(self, scenarios: Scenarios) -> Array:
        network = self.network

        def by_subject(subject: Array, period: Array, by_entry: Array) -> Array:
            grid = np.zeros((len(scenarios), subject.max(initial=-1) + 1, network.periods))
            grid[:, subject, period] = by_entry
            return grid

        forecasts = self.forecasts
        change = (scenarios.demand[:, forecasts.entry] - forecasts.quantity) / self.usual_demand
        supply = by_subject(self.supply_subject, network.supply.period, scenarios.supply_loss)
        demand = by_subject(self.demand_subject, forecasts.period, change)
        grids = [scenarios.site_loss, scenarios.recipe_loss, scenarios.lane_loss, supply, demand]
        return np.concatenate(grids, axis=1)

    def _to_scenarios(self, trouble: Array, probability: Array) -> Scenarios:
        pool = self.pool
        supply = self.network.supply
        forecasts = self.forecasts
        sizes = [grid.shape[1] for grid in (pool.site_loss, pool.recipe_loss, pool.lane_loss)]
        sizes.append(self.supply_subject.max(initial=-1) + 1)
        site_loss, recipe_loss, lane_loss, product_loss, change = np.split(trouble, np.cumsum(sizes), axis=1)
        own_loss = product_loss[:, self.supply_subject, supply.period]
        wanted = np.tile(self.network.demand.quantity, (len(trouble), 1))
        wanted[:, forecasts.entry] += self.usual_demand * change[:, self.demand_subject, forecasts.period]

        subject_hash = pd.util.hash_array(np.arange(trouble.shape[1]))[:, None] | np.uint64(1)
        value_hash = pd.util.hash_array(trouble.ravel() + 0.0).reshape(trouble.shape)
        fingerprints = value_hash * subject_hash * (trouble != 0)
        return replace(
            pool,
            names=np.array([f"hedge {number + 1}" for number in range(len(trouble))], dtype=object),
            probability=probability / probability.sum(),
            site_loss=site_loss,
            recipe_loss=recipe_loss,
            lane_loss=lane_loss,
            supply_loss=np.maximum(own_loss, site_loss[:, supply.site, supply.period]),
            demand=np.maximum(self.network.demand.ordered, wanted),
            news=fingerprints.sum(axis=1, dtype=np.uint64),
        )


def _merge_alike(troubles: Array, probability: Array) -> tuple[Array, Array]:
    """Each once, in an order that does not depend on theirs, with the probability of all its copies."""
    first, group = group_by(np.array([each.tobytes() for each in troubles], dtype=object))
    return troubles[first], np.bincount(group, probability)
