"""Distances and directions on a flat map or on the globe."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from provender.models.parameters.clustering import to_unit_vectors
from provender.models.parameters.distances import EARTH_RADIUS_KM

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...k,...k->...", vectors, vectors)))


@dataclass(frozen=True)
class Surface:
    """A point is a row: x and y or, on the globe, a unit vector, which knows no date line and no pole."""

    globe: bool = False
    circuity: float = 1.0
    least_km: float = 0.0

    @property
    def scale(self) -> float:
        """Route km for each unit of straight line, or each radian."""
        return EARTH_RADIUS_KM * self.circuity if self.globe else 1.0

    def points(self, rows: pd.DataFrame) -> Floats:
        if self.globe:
            return to_unit_vectors(rows["latitude"].to_numpy(float), rows["longitude"].to_numpy(float))
        return np.asarray(rows[["x", "y"]].to_numpy(float))

    def km(self, points: Floats, others: Floats) -> Floats:
        """From each of the points to each of the others."""
        return self._km(scipy.spatial.distance.cdist(points, others))

    def paired_km(self, points: Floats, others: Floats) -> Floats:
        return self._km(lengths(points - others))

    def _km(self, chords: Floats) -> Floats:
        if self.globe:
            np.arcsin(np.minimum(chords / 2, 1.0), out=chords)
            chords *= 2 * self.scale
        return np.maximum(chords, self.least_km) if self.least_km else chords

    def chord(self, km: float) -> float:
        """The straight line between two points that are this far apart."""
        return float(2 * np.sin(min(km / self.scale, np.pi) / 2)) if self.globe else km

    def toward(self, points: Floats, others: Floats) -> Floats:
        """The step along the surface that leads from each point to its other."""
        steps = others - points
        if not self.globe:
            return steps
        angles = 2 * np.arcsin(np.minimum(lengths(steps) / 2, 1.0))
        steps -= points * np.einsum("...k,...k->...", steps, points)[..., None]
        return np.asarray(steps * (angles / np.maximum(lengths(steps), 1e-300))[..., None])

    def moved(self, points: Floats, steps: Floats) -> Floats:
        if not self.globe:
            return points + steps
        angles = lengths(steps)[..., None]
        ends = points * np.cos(angles) + steps * np.sinc(angles / np.pi)
        return np.asarray(ends / lengths(ends)[..., None])

    def axes(self, point: Floats) -> Floats:
        """Two unit steps at right angles."""
        return np.linalg.svd(point[None])[2][1:] if self.globe else np.eye(2)

    def crossings(self, points: Floats, others: Floats, km: float) -> Floats:
        """The two points that lie `km` from both of a pair, for pairs that differ and are close enough."""
        steps = self.toward(points, others)
        radius = min(km / self.scale, np.pi / 2 if self.globe else np.inf)
        middle = self.moved(points, steps / 2)
        half = lengths(steps) / 2
        if self.globe:
            across = np.cross(points, others - points)
            # Pythagoras on a sphere, in haversines, which keep their digits over short distances.
            rest = (np.sin(radius / 2) ** 2 - np.sin(half / 2) ** 2) / np.maximum(np.cos(half), 1e-12)
            height = 2 * np.arcsin(np.sqrt(rest.clip(0, 1)))
        else:
            across = steps[:, ::-1] * [1, -1]
            height = np.sqrt((radius**2 - half**2).clip(0))
        across *= (height / np.maximum(lengths(across), 1e-300))[:, None]
        return np.concatenate([self.moved(middle, across), self.moved(middle, -across)])


def build_kd_tree(points: Floats) -> Any:
    """An index for nearest points. The nearest by straight line is the nearest over the globe too."""
    return scipy.spatial.KDTree(points, balanced_tree=False)


def find_nearest(index: Any, points: Floats, count: int) -> Indices:
    """For each point, the `count` nearest in the index, or all if it has fewer."""
    return np.asarray(index.query(points, min(count, index.n))[1]).reshape(len(points), -1)
