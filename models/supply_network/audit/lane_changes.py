"""What may rightly become of a lane after its group is expanded: thinning, edits, and another run's design.

Where the audit cannot tell whether one of these applies to a lane, it takes it that it may.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from provender.core.results import ASSIGNMENTS
from provender.core.settings.edits import Edit
from provender.models.common.auditing import RELATIVE_TOLERANCE
from provender.models.parameters.distances import great_circle_km
from provender.models.supply_network.audit.inputs import Array, Inputs, Rows, read_floats
from provender.models.supply_network.audit.keys import ENDS, LANE_PRODUCT

FIXED_BY_DESIGN = ("fixed_cost", "capacity")  # the columns that `design_from` sets


def has_renamed_lanes(given: Inputs) -> bool:
    """After an edit that sets an end, a mode or a product, a lane cannot be traced to its row."""
    return any(name in LANE_PRODUCT for edit in _list_edits(given) for name in edit.set)


def find_changeable(given: Inputs, lanes: Rows) -> dict[str, Array]:
    """By column, the lanes whose figure need not be the one that was given."""
    changeable: dict[str, Array] = defaultdict(lambda: np.zeros(len(lanes), dtype=bool))
    for edit in _list_edits(given):
        for column in (*edit.set, *edit.scale):
            changeable[column] |= _match_edit(given, lanes, edit)
    if ASSIGNMENTS.name in given.study.records:  # the design is another run's
        for column in FIXED_BY_DESIGN:
            changeable[column][:] = True
    return changeable


def find_droppable(given: Inputs, sites: Rows, lanes: Rows) -> Array:
    """The lanes that need not be there. `sites` has the coordinates that derivation has found."""
    latitude = read_floats(sites["latitude"])
    longitude = read_floats(sites["longitude"])
    origin = lanes["origin"]
    destination = lanes["destination"]
    direct_km = great_circle_km(
        latitude[origin], longitude[origin], latitude[destination], longitude[destination]
    )
    droppable = _find_too_long(given, lanes, direct_km) | _find_not_nearest(given, lanes, direct_km)
    droppable |= _find_unassigned(given, lanes)
    for edit in _list_edits(given):
        if edit.drop:
            droppable |= _match_edit(given, lanes, edit)
    return np.asarray(droppable)


def _find_too_long(given: Inputs, lanes: Rows, direct_km: Array) -> Array:
    """Those beyond their destination's `max_distance_km`, or whose distance an edit may have put there."""
    longest = given.read_sites("max_distance_km", np.inf)[lanes["destination"]]
    settings = given.study.settings.derive
    by_mode = given.study["modes"].set_index("mode")["circuity"].reindex(given.names["mode"])
    circuity = np.append(read_floats(by_mode, settings.circuity), settings.circuity)[lanes["mode"]]
    km = _fill_distances(lanes, np.maximum(direct_km * circuity, settings.min_distance_km))
    km[find_changeable(given, lanes)["distance_km"]] = np.inf
    return np.asarray(km * (1 + RELATIVE_TOLERANCE) > longest)


def _find_not_nearest(given: Inputs, lanes: Rows, direct_km: Array) -> Array:
    """Those that groups made, for which `derive.nearest` other open origins of the role are as near."""
    settings = given.study.settings.derive
    if not settings.nearest:
        return np.zeros(len(lanes), dtype=bool)
    km = _fill_distances(lanes, direct_km * settings.circuity)
    is_rival = ~lanes["names_both_ends"].to_numpy() & ~given.is_pinned_closed[lanes["origin"]]
    role = pd.factorize(given.sites["role"])[0][lanes["origin"]]
    rivalry = given.make_key(lanes, ["destination", "mode", "product"])
    place = pd.Series(np.where(is_rival, km, np.nan)).groupby([rivalry, role]).rank(method="max")
    return np.asarray(place > settings.nearest)


def _find_unassigned(given: Inputs, lanes: Rows) -> Array:
    """Those into a site to which the run of `design_from` gave other sources."""
    chosen = given.study.records.get(ASSIGNMENTS.name)
    if chosen is None:
        return np.zeros(len(lanes), dtype=bool)
    chosen = given.encode_columns(chosen, ENDS)
    is_chosen = np.isin(given.make_key(lanes, ENDS), given.make_key(chosen, ENDS))
    return np.asarray(np.isin(lanes["destination"], chosen["destination"]) & ~is_chosen)


def _fill_distances(lanes: Rows, derived_km: Array) -> Array:
    given_km = read_floats(lanes["distance_km"])
    return np.where(np.isnan(given_km), derived_km, given_km)


def _list_edits(given: Inputs) -> list[Edit]:
    return [edit for edit in given.study.settings.edits if edit.table == "lanes"]


def _match_edit(given: Inputs, lanes: Rows, edit: Edit) -> Array:
    """By the ends, modes and products that the edit names. Its other filters can only narrow that."""
    matches = np.ones(len(lanes), dtype=bool)
    for column in edit.where.keys() & set(LANE_PRODUCT):
        wanted = edit.where[column]
        words = wanted if isinstance(wanted, list) else [wanted]
        if words and None not in words and not isinstance(wanted, dict):
            members = np.concatenate([given.find_members(column, str(word)) for word in words])
            matches &= np.isin(lanes[column], members)
    return matches
