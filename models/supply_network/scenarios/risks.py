"""The table `risks`: each event, with all that it can hit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from provender.core.groups import Axis
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, concatenate_rows, group_by
from provender.models.supply_network.network.table_reader import TableReader

ROUTE = ["origin", "destination", "mode"]
TARGET = ["site", "product", "recipe", *ROUTE]


@dataclass(frozen=True, kw_only=True, eq=False)
class Targets(Rows):
    """The single sites, products or lanes that rows of `risks` hit. What a row does not name is ABSENT."""

    row: Array
    site: Array
    product: Array
    recipe: Array
    origin: Array
    destination: Array
    mode: Array
    loss: Array
    demand_factor: Array
    hit_probability: Array


@dataclass(frozen=True)
class Event:
    name: str
    rate: float  # a year
    min_periods: int
    max_periods: int
    targets: Targets
    # By target:
    member: Array  # numbers its site, or its lane's two ends, so that one draw decides all rows that name it
    first_period: Array
    last_period: Array


def target_axes(reader: TableReader) -> dict[str, Axis]:
    places = dict.fromkeys(("site", "origin", "destination"), reader.sites)
    return places | {"product": reader.products, "recipe": reader.recipes, "mode": reader.modes}


def read_events(reader: TableReader) -> list[Event]:
    targets = read_targets(reader)
    names = reader.study["risks"]["event"].to_numpy()
    return [_read_event(reader, name, names == name, targets) for name in sorted(set(names))]


def _read_event(reader: TableReader, name: str, is_own_row: Array, every_target: Targets) -> Event:
    def given(column: str) -> Array:
        values = reader.column("risks", column)[is_own_row]
        return np.asarray(values[~np.isnan(values)])

    targets = every_target[is_own_row[every_target.row]]
    places = len(reader.sites.names) + 1
    member = group_by((targets.site * places + targets.origin) * places + targets.destination)[1]
    earliest = int(min(given("first_period"), default=1))
    latest = int(max(given("last_period"), default=len(reader.periods.names)))
    min_periods = int(max(given("min_periods"), default=1))
    return Event(
        name=name,
        rate=max(given("rate"), default=0.0),
        min_periods=min_periods,
        max_periods=int(max(given("max_periods"), default=min_periods)),
        targets=targets,
        member=member,
        first_period=reader.column("risks", "first_period", earliest, targets.row),
        last_period=reader.column("risks", "last_period", latest, targets.row),
    )


def read_targets(reader: TableReader) -> Targets:
    rows = reader.study["risks"]
    axes = target_axes(reader)
    on_lane = rows[ROUTE].notna().any(axis=1).to_numpy()
    by_product = rows[["product", "demand_factor"]].notna().any(axis=1).to_numpy()
    by_recipe = rows["recipe"].notna().to_numpy()
    parts = []
    for among, columns in (
        (~on_lane & ~by_product & ~by_recipe, ["site"]),
        (by_recipe, ["site", "recipe"]),
        (~on_lane & by_product, ["site", "product"]),
    ):
        cells = reader.expand("risks", among, **{name: axes[name] for name in columns})
        parts.append(_build_targets(reader, cells.row, cells.numbers))
    if on_lane.any():
        routes = reader.study["lanes"][ROUTE].drop_duplicates()
        lanes = {name: axes[name].numbered(routes[name]) for name in ROUTE}
        for row in np.flatnonzero(on_lane):
            is_hit = reader.match_lanes(**lanes, words=rows[ROUTE].iloc[row])
            hit = {name: numbers[is_hit] for name, numbers in lanes.items()}
            parts.append(_build_targets(reader, np.full(is_hit.sum(), row), hit))
    return concatenate_rows(parts)


def _build_targets(reader: TableReader, rows: Array, named: Mapping[str, Array]) -> Targets:
    return Targets(
        row=rows,
        **{name: named.get(name, np.full(len(rows), ABSENT)) for name in TARGET},
        loss=reader.column("risks", "loss", rows=rows),
        demand_factor=reader.column("risks", "demand_factor", rows=rows),
        hit_probability=reader.column("risks", "hit_probability", 1.0, rows),
    )
