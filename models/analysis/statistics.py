"""Means, intervals and tails of outcomes by scenario."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from provender.core.settings import Risk
from provender.models.solvers.two_stage.problem import risk_weights

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None


def mean(values: pd.Series, probabilities: pd.Series, sampled: bool) -> Estimate:
    """The mean of the values that are not blank, with Student's interval if they are a random sample."""
    known = values.notna() & (probabilities > 0)
    if not known.any():
        return Estimate(None)
    found = values[known].to_numpy(float)
    centre = float(np.average(found, weights=probabilities[known]))
    if not sampled or len(found) < 2:
        return Estimate(centre)
    half = margin(pd.Series(found), (1 + CONFIDENCE) / 2)
    return Estimate(centre, centre - half, centre + half)


def margin(values: pd.Series, quantile: float) -> float:
    """How far above the mean of a sample the true mean may lie, at this one-sided confidence."""
    return float(stdtrit(len(values) - 1, quantile) * values.sem())


def risk_measure(costs: pd.Series, probabilities: pd.Series, risk: Risk) -> float:
    """(1 - weight) x mean + weight x CVaR, of costs. It is NaN if any of them is."""
    values = costs.to_numpy(float)
    return float(risk_weights(values, probabilities.to_numpy(float), risk) @ values)


def percentile(values: pd.Series, probabilities: pd.Series, share: float) -> float:
    return float(np.quantile(values, share, weights=probabilities, method="inverted_cdf"))
