"""Route lengths from coordinates: the great circle times a circuity factor, or a route along sea lanes."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from provender.core.study import Study

EARTH_RADIUS_KM = 6371.0088
# searoute knows no rivers, and moves an inland end to the nearest sea lane without a word.
FURTHEST_FROM_SEA_LANE_KM = 100.0

Point = tuple[float, float]  # latitude, longitude


class InlandError(ValueError):
    """An end of a route is too far from any sea lane. `end` is 0 for the origin, 1 for the destination."""

    def __init__(self, end: int, km: float) -> None:
        super().__init__(f"{km:.0f} km from the nearest sea lane")
        self.end = end


def great_circle_km(latitude: Any, longitude: Any, other_latitude: Any, other_longitude: Any) -> Any:
    """The haversine distance between points in degrees. Arrays broadcast."""
    north = np.radians(latitude)
    other_north = np.radians(other_latitude)
    across = np.sin(np.radians(other_longitude - longitude) / 2) ** 2
    haversine = np.sin((other_north - north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


@cache
def sea_km(origin: Point, destination: Point) -> float:
    """The length of searoute's route. Raises InlandError where it would be misleading."""
    import searoute

    with warnings.catch_warnings(action="ignore"):
        route = searoute.searoute(list(origin[::-1]), list(destination[::-1]))
    path = route["geometry"]["coordinates"]
    for end, (asked, used) in enumerate([(origin, path[0]), (destination, path[-1])]):
        moved = great_circle_km(*asked, used[1], used[0])
        if moved > FURTHEST_FROM_SEA_LANE_KM:
            raise InlandError(end, moved)
    # Two nearby ports can share one point of the sea network, which would make the route's length zero.
    return max(float(route["properties"]["length"]), float(great_circle_km(*origin, *destination)))


def locate_ends(study: Study, lanes: pd.DataFrame) -> list[pd.Series]:
    """Latitude and longitude of each lane's origin, then of its destination."""
    sites = study["sites"].set_index("site")
    return [
        lanes[end].map(sites[axis]) for end in ("origin", "destination") for axis in ("latitude", "longitude")
    ]


def derive_distances(study: Study, sea_modes: set[str]) -> Study:
    """Fill blank lane distances wherever both ends have coordinates. A given distance wins."""
    if not study["lanes"]["distance_km"].hasnans:
        return study
    lanes = study["lanes"].copy()
    settings = study.settings.derive
    coordinates = locate_ends(study, lanes)
    degrees = [axis.astype(float) for axis in coordinates]
    direct = great_circle_km(*degrees)
    blank = lanes["distance_km"].isna() & direct.notna()
    if not blank.any():
        return study
    circuity = pd.Series(settings.circuity, index=lanes.index)
    by_sea = pd.Series(False, index=lanes.index)
    if "mode" in lanes:
        if "circuity" in study["modes"]:
            circuity = lanes["mode"].map(study["modes"].set_index("mode")["circuity"]).fillna(circuity)
        by_sea = blank & lanes["mode"].isin(sea_modes)
    km = direct * circuity
    issues = []
    for at in lanes.index[by_sea]:
        north, east, other_north, other_east = [float(axis[at]) for axis in degrees]
        try:
            km[at] = sea_km((north, east), (other_north, other_east))
        except InlandError as error:
            names = lanes["origin"][at], lanes["destination"][at]
            problem = f"no sea distance from {names[0]} to {names[1]}: {names[error.end]} is {error}"
            mend = "List this lane with its distance_km; rivers are not known."
            issues += study.flag("lanes", lanes.loc[[at]], "distance_km", problem, mend)
    lanes.loc[blank, "distance_km"] = km.clip(lower=settings.min_distance_km)
    method = circuity.map({each: f"great circle x {each:g}" for each in circuity.unique()})
    method = method.mask(by_sea, "searoute").mask(km < settings.min_distance_km, "derive.min_distance_km")
    study = study.with_derivations("lanes", "distance_km", lanes[blank], method[blank])
    return study.with_tables(lanes=lanes).with_issues(issues)
