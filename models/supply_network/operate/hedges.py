"""The futures that a re-plan hedges against: what has happened, how it may end, and what may yet begin."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.models.supply_network.network.entries import Array, Entries
from provender.models.supply_network.network.futures import Futures
from provender.models.supply_network.network.structure import Network

MOST_HEDGES = 8
ENDINGS = (1 / 6, 1 / 2, 5 / 6)  # trouble under way ends early, typically or late: quantiles of its length
GRIDS = ("site_loss", "recipe_loss", "lane_loss")


class Hedger:
    """Trouble is an array by scenario, thing and period: a loss, or a change of demand as a share.

    `pool` holds futures that could happen. It is the same whichever future is replayed.
    """

    def __init__(self, network: Network, pool: Futures) -> None:
        self.network, self.pool = network, pool
        self.entries = network.supply, network.demand
        self.scale = np.where(network.demand.quantity > 0, network.demand.quantity, 1.0)
        self.pairs = [np.unique(each.key // network.periods, return_inverse=True)[1] for each in self.entries]
        trouble = self._trouble(pool)
        self.things = np.flatnonzero(trouble.any(axis=(0, 2)))
        self.trouble = trouble[:, self.things]
        edge = np.diff(self.trouble, axis=2, prepend=0.0, append=0.0) != 0
        scenario, thing, first = np.nonzero((self.trouble != 0) & edge[:, :, :-1])
        last = np.nonzero((self.trouble != 0) & edge[:, :, 1:])[2]
        spells = Entries(thing=self.things[thing], length=last - first + 1, weight=pool.probability[scenario])
        self.spells = spells.having(cut=last == network.periods - 1)

    def _trouble(self, futures: Futures) -> Array:
        grids = [getattr(futures, name) for name in GRIDS]
        values = futures.supply_loss, (futures.demand - self.network.demand.quantity) / self.scale
        for entries, pair, value in zip(self.entries, self.pairs, values, strict=True):
            grids.append(np.zeros((len(futures), pair.max(initial=-1) + 1, self.network.periods)))
            grids[-1][:, pair, entries.period] = value
        return np.concatenate(grids, axis=1)

    def hedges(self, history: Futures, now: int) -> Futures:
        """Futures that are as `history` up to and including `now`. They read nothing later of it."""
        past = self._trouble(history)[0, :, : now + 1]
        endings, chances = self._endings(past)
        tails, weights = self._tails(now, MOST_HEDGES // len(endings))
        trouble = np.repeat(endings, len(tails), axis=0)
        new, old = np.tile(tails, (len(endings), 1, 1)), trouble[:, self.things]
        trouble[:, self.things] = np.where(np.abs(new) > np.abs(old), new, old)
        return self._futures(trouble, np.outer(chances, weights).ravel()).after(history, now, self.network)

    def _endings(self, past: Array) -> tuple[Array, Array]:
        """The ways in which the trouble under way may go on, and their probabilities."""
        periods, now = self.network.periods, past.shape[1] - 1
        endings = np.zeros((len(ENDINGS), len(past), periods))
        for thing in np.flatnonzero(past[:, now]).tolist():
            age = int(np.logical_and.accumulate(past[thing, ::-1] == past[thing, now]).sum())
            for ending, length in zip(endings, self._lengths(thing, age), strict=True):
                ending[thing, now + 1 : now + 1 + length - age] = past[thing, now]
        return _distinct(endings, np.full(len(endings), 1 / len(endings)))

    def _lengths(self, thing: int, age: int) -> list[int]:
        """Judged by this thing's spells that lasted as long so far, or else by all such spells."""
        spells = self.spells[(self.spells.length >= age) & (self.spells.weight > 0)]
        spells = spells[spells.thing == thing] if (spells.thing == thing).any() else spells
        if not len(spells):
            return [age, 2 * age, self.network.periods]
        if spells.cut.all():  # none is known to end before the horizon does
            return [self.network.periods] * len(ENDINGS)
        spells = spells[~spells.cut]
        lengths = np.quantile(spells.length, ENDINGS, weights=spells.weight, method="inverted_cdf")
        return [int(length) for length in lengths]

    def _tails(self, now: int, most: int) -> tuple[Array, Array]:
        """Trouble that begins after `now`: a few of the pool's futures, each standing for those like it."""
        later = self.trouble[:, :, now:]
        tails = np.zeros_like(self.trouble)
        tails[:, :, now:] = np.where(np.logical_and.accumulate(later == later[:, :, :1], axis=2), 0.0, later)
        tails, weights = _distinct(
            tails[self.pool.probability > 0], self.pool.probability[self.pool.probability > 0]
        )
        if len(tails) <= most:
            return tails, weights
        struck = np.asarray(tails.any(axis=1))
        onset = np.where(struck.any(axis=1), struck.argmax(axis=1), self.network.periods)
        order = np.lexsort((np.abs(tails).sum(axis=(1, 2)), onset))
        tails, weights, onset = tails[order], weights[order], onset[order]
        # What comes soon decides what to hold now, so it gets more of the hedges, though no more weight.
        urgency = weights / (onset - now) ** 2
        strata = ((urgency.cumsum() - urgency / 2) / urgency.sum() * most).astype(int)
        groups = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
        middles = [
            group[np.searchsorted(weights[group].cumsum(), weights[group].sum() / 2)] for group in groups
        ]
        return tails[middles], np.array([weights[group].sum() for group in groups])

    def _futures(self, trouble: Array, probability: Array) -> Futures:
        sizes = [getattr(self.pool, name).shape[1] for name in GRIDS] + [self.pairs[0].max(initial=-1) + 1]
        site, recipe, lane, supplied, wanted = np.split(trouble, np.cumsum(sizes), axis=1)
        supply, demand = self.entries
        marks = pd.util.hash_array(np.arange(trouble.shape[1]))[:, None] | np.uint64(1)
        hashed = pd.util.hash_array(trouble.ravel() + 0.0).reshape(trouble.shape) * marks * (trouble != 0)
        return replace(
            self.pool,
            names=np.array([f"hedge {number + 1}" for number in range(len(trouble))], dtype=object),
            probability=probability / probability.sum(),
            site_loss=site,
            recipe_loss=recipe,
            lane_loss=lane,
            supply_loss=np.maximum(
                supplied[:, self.pairs[0], supply.period], site[:, supply.site, supply.period]
            ),
            demand=np.maximum(0.0, demand.quantity + self.scale * wanted[:, self.pairs[1], demand.period]),
            news=hashed.sum(axis=1, dtype=np.uint64),
        )


def _distinct(futures: Array, weights: Array) -> tuple[Array, Array]:
    """Each once, in an order that does not depend on theirs, with the weight of all that are the same."""
    texts = [each.tobytes() for each in futures]
    _, first, same = np.unique(np.array(texts, dtype=object), return_index=True, return_inverse=True)
    return futures[first], np.bincount(same, weights)
