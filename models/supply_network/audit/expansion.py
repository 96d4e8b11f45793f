"""Derivation has expanded groups and blanks rightly: each cell is there, with the row that should win.

The rules are checked against the derived tables. So those are first held against the rows as they were given,
which the audit resolves for itself. A table that was generated, or changed after derivation, counts as given.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.study import BASE, Study
from provender.core.vocabulary import has_forecast_source
from provender.models.common.auditing import MAX_FINDINGS
from provender.models.supply_network.audit import lane_changes
from provender.models.supply_network.audit.forecasts import check_forecasts
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import ENDS, GOODS, LANE_PRODUCT, SITE_PRODUCT_PERIOD
from provender.models.supply_network.audit.scenarios import OUTAGE_KEYS, ScenarioInputs

ROW = "row in its file"
# Derivation may fill these where they are blank.
DERIVED_COLUMNS = {"demand": ("quantity", "std_dev"), "lanes": ("distance_km", "unit_cost", "co2_kg")}


def check_expansion(study: Study) -> Iterator[str]:
    for table, check in CHECKS.items():
        original = study.find_original(table)
        if original is not None:
            yield from check(ScenarioInputs(_add_implied_tables(original)), study)


def _check_demand(given: ScenarioInputs, study: Study) -> Iterator[str]:
    wanted = _resolve_goods(given, given.study["demand"], SITE_PRODUCT_PERIOD)
    found = _resolve_goods(given, study["demand"], SITE_PRODUCT_PERIOD)
    may_be_dropped = None
    may_differ = None
    if len(study["forecast"]) or has_forecast_source(study.given):  # it adds cells, and sets the quantities
        yield from check_forecasts(given, study)
        found = found[given.join(found, wanted, SITE_PRODUCT_PERIOD)["listed"]]
        may_be_dropped = np.isnan(read_floats(wanted["quantity"]))
        may_differ = dict.fromkeys(DERIVED_COLUMNS["demand"], np.ones(len(wanted), dtype=bool))
    yield from _compare(given, "demand", SITE_PRODUCT_PERIOD, wanted, found, may_be_dropped, may_differ)


def _check_scenario_demand(given: ScenarioInputs, study: Study) -> Iterator[str]:
    """A group stands for those of its members that have demand."""
    demand = given.resolve("demand", *SITE_PRODUCT_PERIOD)

    def resolve(rows: Rows) -> Rows:
        cells = _resolve_goods(given, rows, GOODS)
        return cells[given.join(cells, demand, SITE_PRODUCT_PERIOD)["listed"]]

    wanted = resolve(given.study["scenario_demand"])
    yield from _compare(given, "scenario_demand", GOODS, wanted, resolve(study["scenario_demand"]))


def _check_outages(given: ScenarioInputs, study: Study) -> Iterator[str]:
    wanted = given.resolve_outages(_keep_row_numbers(given.study["outages"]))
    found = given.resolve_outages(_keep_row_numbers(study["outages"]))
    for kind in wanted:
        yield from _compare(given, "outages", OUTAGE_KEYS[kind], wanted[kind], found[kind])


def _check_lanes(given: ScenarioInputs, study: Study) -> Iterator[str]:
    if lane_changes.has_renamed_lanes(given):
        return
    wanted = _resolve_lanes(given, given.study["lanes"])
    found = _resolve_lanes(given, study["lanes"])
    may_be_dropped = lane_changes.find_droppable(given, study["sites"], wanted)
    may_differ = lane_changes.find_changeable(given, wanted)
    yield from _compare(given, "lanes", LANE_PRODUCT, wanted, found, may_be_dropped, may_differ)


CHECKS = {
    "demand": _check_demand,
    "scenario_demand": _check_scenario_demand,
    "outages": _check_outages,
    "lanes": _check_lanes,
}


def _add_implied_tables(study: Study) -> Study:
    """With no products table, the products are those that tables name. With no scenarios there is one."""
    if study["products"].empty:
        columns = [rows["product"].dropna() for rows in study.tables.values() if "product" in rows]
        study = study.with_tables(products=pd.concat(columns).drop_duplicates().to_frame())
    if study["scenarios"].empty:
        study = study.with_tables(scenarios=pd.DataFrame({"scenario": [BASE], "probability": [1.0]}))
    return study


def _keep_row_numbers(rows: Rows) -> Rows:
    return rows.rename(columns={SOURCE_ROW: ROW})


def _resolve_goods(given: ScenarioInputs, rows: Rows, key: list[str]) -> Rows:
    cells = given.resolve(_keep_row_numbers(rows), *key)
    return cells[~given.is_resource[cells["product"]]]


def _resolve_lanes(given: ScenarioInputs, rows: Rows) -> Rows:
    """A blank mode is a lane with no mode, and a group never joins a site to itself."""
    rows = given.encode_columns(_keep_row_numbers(rows), ["mode"])
    rows["names_both_ends"] = rows[ENDS].isin(set(given.names["site"])).all(axis=1)
    cells = given.expand(rows, *ENDS, "product")
    cells = cells[(cells["origin"] != cells["destination"]) & ~given.is_resource[cells["product"]]]
    return given.keep_most_specific(cells, LANE_PRODUCT)


def _compare(
    given: ScenarioInputs,
    table: str,
    key: list[str],
    wanted: Rows,
    found: Rows,
    may_be_dropped: Array | None = None,
    may_differ: Mapping[str, Array] | None = None,
) -> Iterator[str]:
    """The same cells, each with the same figures. The last two arguments excuse rows of `wanted`."""
    wanted_keys = given.make_key(wanted, key)
    found_keys = given.make_key(found, key)
    position = pd.Index(found_keys).get_indexer(pd.Index(wanted_keys))
    is_found = position >= 0
    is_missing = ~is_found if may_be_dropped is None else ~is_found & ~may_be_dropped
    for _, place in _name_cells(given, key, wanted_keys, is_missing):
        yield f"{table}, as expanded, lacks a row that was given ({place})"
    for _, place in _name_cells(given, key, found_keys, ~np.isin(found_keys, wanted_keys)):
        yield f"{table}, as expanded, has a row that was not given ({place})"

    declaration = given.study.declarations[table]
    for column in (ROW, *(name for name in declaration.names if name not in declaration.key)):
        target = read_floats(wanted[column])
        value = np.append(read_floats(found[column]), np.nan)[position]
        is_open = np.isnan(target) & (np.isnan(value) | (column in DERIVED_COLUMNS.get(table, ())))
        is_wrong = is_found & (value != target) & ~is_open
        if may_differ and column in may_differ:
            is_wrong &= ~may_differ[column]
        for at, place in _name_cells(given, key, wanted_keys, is_wrong):
            yield (
                f"{table}, as expanded, does not follow the most specific row ({place}):"
                f" its {column} is {value[at]:g}, and should be {target[at]:g}"
            )


def _name_cells(
    given: ScenarioInputs, key: list[str], keys: Array, is_marked: Array
) -> Iterator[tuple[int, str]]:
    for at in np.flatnonzero(is_marked)[:MAX_FINDINGS].tolist():
        yield at, given.describe_cell(given.split_key(keys[at], key))
