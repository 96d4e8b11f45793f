"""Sigmoid curves of weight or cumulative feed against age, fitted by least squares and chosen by AICc.

All three are one family: asymptote x (1 + shape x exp(-rate x (age - inflection))) ** (-1 / shape).
The logistic curve has shape 1, Gompertz's is the limit at shape 0, and Richards's leaves the shape free.
See Richards (1959) for the family, and Hurvich and Tsai (1989) for AICc.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, log

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

FIXED_SHAPES = {"gompertz": 0.0, "logistic": 1.0}
MIN_AGES = 4  # a curve of three parameters would pass through any three, and say nothing

# For asymptote, rate, inflection and shape, where the ages span 1 and the largest value is 1. The box is
# wide, and only stops a fit from running away on data that do not yet bend. Below shape -1 there is no
# inflection.
LOWEST = (1e-3, 1e-3, -20.0, -0.999)
HIGHEST = (1e3, 1e3, 20.0, 50.0)
PARAMETER_COUNT = len(LOWEST)

# For first guesses, in the same scale.
GUESSED_ASYMPTOTES = (1.05, 2, 8)
MIN_GUESSED_RATE = 0.1
MIN_SHARE_REACHED = 1e-4  # of the asymptote, so that a zero has a logarithm

FIT_TOLERANCE = 1e-14
EXACT_FIT_ERROR = 1e-8  # of the asymptote; a smaller error is only rounding
LARGEST_EXPONENT = 500  # short of overflow


@dataclass(frozen=True)
class Curve:
    """A fitted curve. Growth is fastest at the age `inflection`."""

    name: str
    asymptote: float
    rate: float
    inflection: float
    shape: float
    squared_error: float
    observations: int

    def __call__(self, ages: ArrayLike) -> Vector:
        return sigmoid(np.asarray(ages, dtype=float), self.asymptote, self.rate, self.inflection, self.shape)

    @property
    def aicc(self) -> float | None:
        """Akaike's criterion for small samples; None where there are too few observations to define it."""
        count = self.observations
        fitted = PARAMETER_COUNT - 1 if self.name in FIXED_SHAPES else PARAMETER_COUNT
        estimated = fitted + 1  # the error's variance counts too
        if count <= estimated + 1:
            return None
        # Exact fits differ only by rounding, which must not outweigh a parameter.
        variance = max(self.squared_error / count, (EXACT_FIT_ERROR * self.asymptote) ** 2)
        return count * log(variance) + 2 * estimated * count / (count - estimated - 1)

    def __str__(self) -> str:
        return (
            f"{self.name.capitalize()} curve (asymptote {self.asymptote:.6g}, rate {self.rate:.6g},"
            f" inflection {self.inflection:.6g}, shape {self.shape:.6g})"
        )


def sigmoid(ages: Vector, asymptote: float, rate: float, inflection: float, shape: float) -> Vector:
    exponent = -rate * (ages - inflection)
    decay = np.exp(np.minimum(exponent, LARGEST_EXPONENT))
    if shape == 0:
        fall = decay
    elif shape > 0:
        fall = np.logaddexp(0, log(shape) + exponent) / shape
    else:
        # With a negative shape the curve leaves zero at a finite age, and is zero before it.
        with np.errstate(divide="ignore"):
            fall = np.log1p(np.maximum(shape * decay, -1)) / shape
    return np.asarray(asymptote * np.exp(-fall), dtype=float)


def fit_curves(ages: ArrayLike, values: ArrayLike) -> list[Curve]:
    """Each curve that the data can support, the best first. An age may be observed many times."""
    x = np.asarray(ages, dtype=float)
    y = np.asarray(values, dtype=float)
    if len(np.unique(x)) < MIN_AGES or not y.max() > 0:
        raise ValueError(f"a curve needs values at {MIN_AGES} or more ages, and one above zero")
    order = np.lexsort((y, x))
    return list(_fit_and_rank(tuple(x[order]), tuple(y[order])))


@lru_cache(maxsize=8)  # every point of a sweep fits the same rows
def _fit_and_rank(ages: tuple[float, ...], values: tuple[float, ...]) -> list[Curve]:
    x = np.array(ages)
    y = np.array(values)
    first_age = float(x[0])
    age_span = float(x[-1] - x[0])
    largest_value = float(y.max())
    unit_x = (x - first_age) / age_span
    unit_y = y / largest_value

    curves = []
    for name, shape in FIXED_SHAPES.items():
        starts = [_guess_parameters(unit_x, unit_y, shape, asymptote) for asymptote in GUESSED_ASYMPTOTES]
        curves.append(_fit_curve(name, unit_x, unit_y, starts))
    if len(set(ages)) > MIN_AGES:
        # Starting from its special cases, Richards's curve can fit no worse than they do.
        starts = [[each.asymptote, each.rate, each.inflection, each.shape] for each in curves]
        curves.append(_fit_curve("richards", unit_x, unit_y, starts))
    rescaled = [
        replace(
            each,
            asymptote=each.asymptote * largest_value,
            rate=each.rate / age_span,
            inflection=first_age + each.inflection * age_span,
            squared_error=each.squared_error * largest_value**2,
        )
        for each in curves
    ]
    return sorted(rescaled, key=_rank_curve)


def _rank_curve(curve: Curve) -> tuple[float, bool, float]:
    """Without an AICc the curves of three parameters can still be ranked, by their error."""
    aicc = inf if curve.aicc is None else curve.aicc
    return aicc, curve.name == "richards", curve.squared_error


def _guess_parameters(x: Vector, y: Vector, shape: float, asymptote: float) -> list[float]:
    """With the asymptote assumed, the curve can be transformed to a straight line."""
    reached = np.maximum(y / asymptote, MIN_SHARE_REACHED)
    decay = -np.log(reached) if shape == 0 else (reached**-shape - 1) / shape
    slope, intercept = np.polyfit(x, np.log(decay), 1)
    rate = max(-slope, MIN_GUESSED_RATE)
    return [asymptote, rate, intercept / rate]


def _fit_curve(name: str, x: Vector, y: Vector, starts: list[list[float]]) -> Curve:
    fixed = [FIXED_SHAPES[name]] if name in FIXED_SHAPES else []
    free_count = PARAMETER_COUNT - len(fixed)
    bounds = (LOWEST[:free_count], HIGHEST[:free_count])
    attempts = [
        scipy.optimize.least_squares(
            lambda free: sigmoid(x, *free, *fixed) - y,
            np.clip(start, *bounds),
            jac="3-point",
            bounds=bounds,
            x_scale="jac",
            ftol=FIT_TOLERANCE,
            xtol=FIT_TOLERANCE,
            gtol=FIT_TOLERANCE,
        )
        for start in starts
    ]
    best = min(attempts, key=lambda attempt: attempt.cost)
    asymptote, rate, inflection, shape = map(float, [*best.x, *fixed])
    return Curve(name, asymptote, rate, inflection, shape, 2 * float(best.cost), len(x))
