"""Sigmoid curves of weight or cumulative feed against age, fitted by least squares and chosen by AICc.

All three are one family: asymptote x (1 + shape x exp(-rate x (age - inflection))) ** (-1 / shape).
The logistic curve has shape 1, Gompertz's is the limit at shape 0, and Richards's leaves the shape free.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, log

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

FIXED_SHAPES = {"gompertz": 0.0, "logistic": 1.0}
FEWEST_AGES = 4  # a curve of three parameters would pass through any three, and say nothing

# For asymptote, rate, inflection and shape, where the ages span 1 and the largest value is 1. The box is
# wide, and only stops a fit from running away on data that do not yet bend. Below shape -1 there is no
# inflection.
LOWEST = (1e-3, 1e-3, -20.0, -0.999)
HIGHEST = (1e3, 1e3, 20.0, 50.0)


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
        estimated = (3 if self.name in FIXED_SHAPES else 4) + 1  # the error's variance counts too
        if count <= estimated + 1:
            return None
        # Exact fits differ only by rounding, which must not outweigh a parameter.
        variance = max(self.squared_error / count, (1e-8 * self.asymptote) ** 2)
        return count * log(variance) + 2 * estimated * count / (count - estimated - 1)

    def __str__(self) -> str:
        return (
            f"{self.name.capitalize()} curve (asymptote {self.asymptote:.6g}, rate {self.rate:.6g},"
            f" inflection {self.inflection:.6g}, shape {self.shape:.6g})"
        )


def sigmoid(ages: Vector, asymptote: float, rate: float, inflection: float, shape: float) -> Vector:
    exponent = -rate * (ages - inflection)
    decay = np.exp(np.minimum(exponent, 500))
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
    x, y = np.asarray(ages, dtype=float), np.asarray(values, dtype=float)
    if len(np.unique(x)) < FEWEST_AGES or not y.max() > 0:
        raise ValueError(f"a curve needs values at {FEWEST_AGES} or more ages, and one above zero")
    order = np.lexsort((y, x))
    return list(_fit_and_rank(tuple(x[order]), tuple(y[order])))


@lru_cache(maxsize=8)  # every point of a sweep fits the same rows
def _fit_and_rank(ages: tuple[float, ...], values: tuple[float, ...]) -> list[Curve]:
    x, y = np.array(ages), np.array(values)
    first, span, top = float(x[0]), float(x[-1] - x[0]), float(y.max())
    unit_x, unit_y = (x - first) / span, y / top

    curves = [
        _fit_curve(
            name, unit_x, unit_y, [_guess_parameters(unit_x, unit_y, shape, level) for level in (1.05, 2, 8)]
        )
        for name, shape in FIXED_SHAPES.items()
    ]
    if len(set(ages)) > FEWEST_AGES:
        # Starting from its special cases, Richards's curve can fit no worse than they do.
        starts = [[each.asymptote, each.rate, each.inflection, each.shape] for each in curves]
        curves.append(_fit_curve("richards", unit_x, unit_y, starts))
    rescaled = [
        replace(
            each,
            asymptote=each.asymptote * top,
            rate=each.rate / span,
            inflection=first + each.inflection * span,
            squared_error=each.squared_error * top**2,
        )
        for each in curves
    ]
    # Without an AICc the curves of three parameters can still be ranked, by their error.
    return sorted(
        rescaled,
        key=lambda each: (
            inf if each.aicc is None else each.aicc,
            each.name == "richards",
            each.squared_error,
        ),
    )


def _guess_parameters(x: Vector, y: Vector, shape: float, asymptote: float) -> list[float]:
    """With the asymptote assumed, the curve can be transformed to a straight line."""
    reached = np.maximum(y / asymptote, 1e-4)
    decay = -np.log(reached) if shape == 0 else (reached**-shape - 1) / shape
    slope, intercept = np.polyfit(x, np.log(decay), 1)
    rate = max(-slope, 0.1)
    return [asymptote, rate, intercept / rate]


def _fit_curve(name: str, x: Vector, y: Vector, starts: list[list[float]]) -> Curve:
    fixed = [FIXED_SHAPES[name]] if name in FIXED_SHAPES else []
    bounds = LOWEST[: 4 - len(fixed)], HIGHEST[: 4 - len(fixed)]
    attempts = [
        scipy.optimize.least_squares(
            lambda free: sigmoid(x, *free, *fixed) - y,
            np.clip(start, *bounds),
            jac="3-point",
            bounds=bounds,
            x_scale="jac",
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        )
        for start in starts
    ]
    best = min(attempts, key=lambda attempt: attempt.cost)
    asymptote, rate, inflection, shape = map(float, [*best.x, *fixed])
    return Curve(name, asymptote, rate, inflection, shape, 2 * float(best.cost), len(x))
