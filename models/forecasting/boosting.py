"""One model of gradient-boosted trees over all series (LightGBM; Ke and others, 2017).

It learns by what factor smoothing misses, from the drivers, the drivers of the site's other products, and
recent sales. So where there is nothing more to learn, it falls back on smoothing.
"""

from typing import Any

import numpy as np

from provender.core.errors import StudyError
from provender.core.settings import in_setting
from provender.models.forecasting.candidates import DAILY_STRETCH, LEVEL_HALF_LIVES, Factors, Method
from provender.models.forecasting.panel import Panel, divide, sum_by_group
from provender.models.forecasting.smoothing import Smoother
from provender.models.forecasting.timeline import DAYS_PER_WEEK, Array
from provender.models.forecasting.trials import Trials

MIN_ROWS = 1_000  # with fewer, trees learn only noise
MAX_ROWS = 120_000
MIN_PAST_PERIODS = 4  # before an origin that is learnt from
BASE_HALF_LIFE = 10
BOOSTED = Method("boosted trees", BASE_HALF_LIFE)
ROUNDS = 120
PARAMETERS = {
    "objective": "tweedie",
    "tweedie_variance_power": 1.5,
    "learning_rate": 0.06,
    "num_leaves": 31,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.7,
    "lambda_l2": 10,
    "max_bin": 63,
    # One thread gives the same trees on any machine.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def is_worth_growing(panel: Panel, cut: int) -> bool:
    """Without drivers, trees take several times as long as smoothing, and forecast no better."""
    return panel.drivers.size > 0 and bool((panel.demand[:, MIN_PAST_PERIODS:cut] > 0).sum() >= MIN_ROWS)


def forecast_boosted(panel: Panel, factors: Factors, cut: int, trials: Trials, seed: int) -> Array:
    """By series and trial, from trees that are grown on the columns before `cut`."""
    try:
        import lightgbm  # slow to import, and most studies have no history
    except OSError as error:
        mend = "Install OpenMP (apt install libgomp1, or brew install libomp), or set this to smoothing."
        raise StudyError(
            in_setting("forecasting.method", f"LightGBM cannot be loaded: {error}", mend)
        ) from None

    random = np.random.default_rng(seed)
    lessons = _draw_lessons(panel, cut, random)
    sold = panel.demand[:, lessons.target]
    base = _Features(panel, factors, lessons)
    usable = np.flatnonzero(np.isfinite(sold) & (base.forecast > 0))
    chosen = np.sort(random.permutation(usable)[:MAX_ROWS])
    wanted = _Features(panel, factors, trials)
    ratio = sold.ravel()[chosen] / base.forecast.ravel()[chosen]
    if not ratio.any():
        return wanted.forecast
    # A Tweedie loss on sales is one on this ratio, with these weights. Their cap keeps units from mattering.
    weight = np.sqrt(base.forecast.ravel()[chosen])
    weight = np.minimum(weight, np.quantile(weight, 0.99))
    data = lightgbm.Dataset(base.tabulate(chosen), ratio, weight=weight / weight.mean())
    trees: Any = lightgbm.train({**PARAMETERS, "seed": seed}, data, ROUNDS)
    correction = trees.predict(wanted.tabulate(slice(None)), num_threads=1)
    return np.asarray(wanted.forecast * correction.reshape(wanted.forecast.shape))


def _draw_lessons(panel: Panel, cut: int, random: np.random.Generator) -> Trials:
    """Each past column, at one of the leads that the plan needs."""
    target = np.arange(MIN_PAST_PERIODS, cut)
    lead = random.integers(len(panel.timeline) - panel.demand.shape[1], size=len(target))
    return Trials(np.maximum(target - lead, MIN_PAST_PERIODS), target)


class _Features:
    """What is known at each trial's origin, by series and trial."""

    def __init__(self, panel: Panel, factors: Factors, trials: Trials) -> None:
        self.panel = panel
        self.factors = factors
        self.trials = trials
        self.stretch = DAILY_STRETCH if panel.timeline.is_daily else 1
        self.smoother = Smoother(panel.demand, factors.base * factors.peaks, trials)
        self.forecast = self.smoother.forecast_level(BASE_HALF_LIFE * self.stretch)

    def tabulate(self, cells: Any) -> Array:
        """A row for each of these cells, counted along the rows of `forecast`."""
        columns = [np.broadcast_to(each, self.forecast.shape).ravel()[cells] for each in self._list()]
        return np.stack(columns, axis=1, dtype=np.float32)

    def _list(self) -> Any:
        panel = self.panel
        trials = self.trials
        yield trials.lead
        yield divide(self.forecast, self.smoother.factor)
        yield self.smoother.factor
        yield panel.product[:, None]
        for half_life in (0.3, *LEVEL_HALF_LIVES):
            if half_life != BASE_HALF_LIFE:
                yield divide(self.smoother.forecast_level(half_life * self.stretch), self.forecast, np.nan)
        has_sale = np.where(np.isnan(panel.demand), np.nan, panel.demand > 0)
        yield Smoother(has_sale, np.ones(panel.exposure.shape), trials).forecast_level(
            BASE_HALF_LIFE * self.stretch
        )
        if panel.timeline.is_daily:
            yield trials.target % DAYS_PER_WEEK
        for driver in np.moveaxis(self.factors.drivers, 2, 0):
            now = driver[:, trials.target]
            yield now
            yield driver[:, trials.target - 1]
            yield now - Smoother(driver, np.ones(driver.shape), trials).forecast_level(
                BASE_HALF_LIFE * self.stretch
            )
            others = np.bincount(panel.site)[panel.site, None] - 1
            yield divide(sum_by_group(now, panel.site)[panel.site] - now, others)
