"""Rolling origins (Tashman, 2000): past periods, each forecast from the periods before an earlier one."""

from dataclasses import dataclass

import numpy as np

from provender.models.forecasting.timeline import DAYS_PER_YEAR, Array, Timeline

MAX_LEADS = 4  # for each period that is tried
MAX_TRIAL_CELLS = 600_000  # series x trials, beyond which each period is tried at one lead
YEARS_TO_TELL = 1.25
MAX_REFITS = 4
MIN_REFITS = 2
MAX_REFIT_CELLS = 2_000_000  # series x periods x refits


@dataclass(frozen=True)
class Trials:
    """Column `target` is forecast from the columns before `origin`."""

    origin: Array
    target: Array

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, among: Array) -> "Trials":
        return Trials(self.origin[among], self.target[among])

    @property
    def lead(self) -> Array:
        """1 for the period that begins at the origin."""
        return np.asarray(self.target - self.origin + 1)


def draw_trials(shape: tuple[int, ...], timeline: Timeline, random: np.random.Generator) -> Trials:
    """Every period of the last year, or of the history's later half, at leads that the plan needs."""
    count, covered = shape
    first = covered - min(timeline.count_periods(DAYS_PER_YEAR, 4), covered // 2)
    targets = np.arange(first, covered)
    longest = min(len(timeline) - covered, max(len(targets) // 2, 1))
    leads_each = int(np.clip(MAX_TRIAL_CELLS // max(count * len(targets), 1), 1, min(longest, MAX_LEADS)))
    leads = random.permuted(np.tile(np.arange(longest), (len(targets), 1)), axis=1)[:, :leads_each]
    pairs = np.stack([np.maximum(targets[:, None] - leads, first).ravel(), targets.repeat(leads_each)])
    origin, target = np.unique(pairs, axis=1)
    return Trials(origin, target)


def find_early(trials: Trials, timeline: Timeline, covered: int) -> Array:
    """The trials from so short a past that trend and season could not be told apart, as they now can."""
    year = timeline.periods_per_year
    return np.asarray(
        (trials.origin < min(YEARS_TO_TELL * year, covered - year / 2)) & (covered > YEARS_TO_TELL * year)
    )


def split_by_refit(trials: Trials, shape: tuple[int, ...]) -> list[Array]:
    """The positions of the trials that share one fit, which is made at the first of their origins."""
    origins = np.unique(trials.origin)
    refits = int(np.clip(MAX_REFIT_CELLS // max(shape[0] * shape[1], 1), MIN_REFITS, MAX_REFITS))
    blocks = [block for block in np.array_split(origins, refits) if len(block)]
    return [np.flatnonzero(np.isin(trials.origin, block)) for block in blocks]
