"""Published siting problems as `depot_siting` studies, and plain locate-allocate."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

Tables = dict[str, pd.DataFrame]


def best_known(folder: Path) -> list[tuple[str, int, float]]:
    """Each instance, with a number of depots and the best published cost."""
    return list(pd.read_csv(folder / "best_known.csv").itertuples(index=False, name=None))


def instance(folder: Path, name: str, depots: int) -> tuple[Tables, dict[str, Any]]:
    """The tables and options."""
    if name == "p654":
        return {"sites": pd.read_csv(folder / "p654.csv", dtype={"site": str})[["site", "x", "y"]]}, {
            "depots": depots
        }
    options = {"depots": depots, "where": "sites"}
    if not name.startswith("pmedcap"):
        return _chart(path_lengths(folder, name)), options
    rows = pd.read_csv(folder / "pmedcap.csv").query("instance == @name")
    points, demand = rows[["x", "y"]].to_numpy(float), rows["demand"].to_numpy(float)
    # Its cost is the distance rounded down, whatever the demand.
    tables = _chart(np.floor(cdist(points, points)) / demand)
    tables["demand"] = tables["sites"].assign(quantity=demand)
    return tables, options | {"capacity": float(rows["capacity"].iloc[0])}


def path_lengths(folder: Path, name: str) -> np.ndarray:
    numbers = np.array((folder / "pmed" / f"{name}.txt").read_text(encoding="utf-8").split(), dtype=int)
    edges = np.zeros((numbers[0], numbers[0]))
    for one, other, length in numbers[3:].reshape(-1, 3):  # of repeated edges, the last counts
        edges[one - 1, other - 1] = edges[other - 1, one - 1] = length
    return shortest_path(edges)


def _chart(km: np.ndarray) -> Tables:
    names = np.arange(1, len(km) + 1).astype(str)
    ends = {"origin": names.repeat(len(km)), "destination": np.tile(names, len(km))}
    return {
        "sites": pd.DataFrame({"site": names}),
        "lanes": pd.DataFrame({**ends, "distance_km": km.ravel()}),
    }


def locate_allocate(points: np.ndarray, depots: int, starts: int = 10) -> float:
    """Cooper's method from random starts: take the nearest depot, move each by Weiszfeld's step, repeat."""
    random, best = np.random.default_rng(0), np.inf
    for _ in range(starts):
        places, last = points[random.choice(len(points), depots, replace=False)] + 1e-3, np.inf
        while (cost := (km := cdist(points, places)).min(axis=1).sum()) < last * (1 - 1e-7):
            last, own, pull = cost, km.argmin(axis=1), 1 / np.maximum(km.min(axis=1), 1e-9)
            total = np.bincount(own, pull, depots)[:, None]
            sums = np.column_stack([np.bincount(own, pull * axis, depots) for axis in points.T])
            places = np.divide(sums, total, out=places, where=total > 0)
        best = min(best, cost)
    return float(best)
