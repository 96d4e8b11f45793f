"""Means, intervals and tails of outcomes by scenario."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from provender.core.settings import Risk
from provender.models.common.weighting import compute_risk_weights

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
    return float(compute_risk_weights(values, probabilities.to_numpy(float), risk) @ values)


def risk_estimate(costs: NDArray[np.float64], risk: Risk) -> tuple[float, float, float]:
    """The mix of mean and CVaR that a random sample of costs stands for, and the ends of its interval.

    CVaR is the mean of VaR + (cost - VaR)+ / (1 - level), so the mix is a
    mean too. Rare losses skew its terms, which Student's interval would miss too often: Hall's
    transformation corrects for that.
    """
    count = len(costs)
    at = np.quantile(costs, risk.level, method="inverted_cdf")
    terms = (1 - risk.weight) * costs + risk.weight * (at + np.maximum(costs - at, 0) / (1 - risk.level))
    centre = float(terms.mean())
    deviation = float(terms.std(ddof=1))
    if deviation <= 1e-12 * abs(centre):
        return centre, centre, centre
    skew = np.mean(((terms - centre) / deviation) ** 3) * count**2 / ((count - 1) * (count - 2))
    # CVaR rests on the few scenarios in the tail.
    freedom = max(1.0, count * (1 - risk.level)) if risk.weight and risk.level else count - 1
    lean = skew / (6 * np.sqrt(count))
    quantiles = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.array([1, -1])
    if abs(lean) > 1e-6:
        quantiles = (np.cbrt(1 + 6 * lean * (quantiles - lean)) - 1) / (2 * lean)
    low, high = centre - quantiles * deviation / np.sqrt(count)
    return centre, float(low), float(high)


def percentile(values: pd.Series, probabilities: pd.Series, share: float) -> float:
    return float(np.quantile(values, share, weights=probabilities, method="inverted_cdf"))
