"""Shipments: what lanes carry, in whole vehicles, and what sites can send out."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, apply_loss, read_floats
from provender.models.supply_network.audit.keys import (
    AT_SITE,
    ON_LANE,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_shipments(ledger: Ledger) -> Iterator[str]:
    """Goods go on listed lanes, and arrive `lead_time` later, within the horizon."""
    flows = ledger.flows
    yield from ledger.forbid("no such lane for this product", flows, ~flows["listed"])
    arrival = flows["period"] + flows["lead_time"]
    yield from ledger.require("the period of arrival", flows, "arrival_period", EXACTLY, arrival)
    yield from ledger.forbid("goods arrive after the horizon", flows, arrival > ledger.last_period)

    # A flow's stated cost includes its vehicles, which have a cost line of their own.
    vehicle_cost = _price_vehicles(ledger)
    cost = flows["quantity"] * flows["unit_cost"] + vehicle_cost
    yield from ledger.check_and_charge("transport", flows, cost, flows["quantity"] * flows["unit_co2"])
    ledger.charge("transport", flows, -vehicle_cost)
    ledger.charge("vehicles", flows, vehicle_cost)


def check_lane_capacity(ledger: Ledger) -> Iterator[str]:
    """sum(weight x flow) <= (1 - loss) x capacity, by lane and period."""
    flows = ledger.flows
    load = ledger.sum_for(flows, flows, ON_LANE, "weight")
    most = apply_loss(_read_lanes(ledger, "capacity", np.inf), ledger.find_loss(flows, "lane"))
    yield from ledger.require("weight on a lane", flows, load, AT_MOST, most)


def check_lane_multiples(ledger: Ledger) -> Iterator[str]:
    """sum(flow over ages) is a whole number of `multiple`, by lane, product and period."""
    flows = ledger.flows[ledger.flows["multiple"].notna()]
    sent = ledger.sum_for(flows, flows, [*ON_LANE, "product"])
    yield from ledger.require_multiples("a shipment", flows, sent, flows["multiple"])


def check_vehicles(ledger: Ledger) -> Iterator[str]:
    """sum(weight x flow) <= vehicle_capacity x vehicles, an integer, by lane and period."""
    flows = ledger.flows
    vehicle_capacity = _read_lanes(ledger, "vehicle_capacity", np.nan)
    has_vehicles = ~np.isnan(vehicle_capacity)
    vehicles = read_floats(flows["vehicles"], 0)
    fleet = ledger.sum_for(flows, flows, ON_LANE, vehicles)
    load = ledger.sum_for(flows, flows, ON_LANE, "weight")
    share = np.divide(flows["weight"].to_numpy(), load, out=np.zeros(len(load)), where=load > 0)
    wanted = has_vehicles * fleet.round() * share
    yield from ledger.require("whole vehicles, by weight", flows, vehicles, EXACTLY, wanted)
    room = np.where(has_vehicles, fleet * vehicle_capacity, np.inf)
    yield from ledger.require("weight in vehicles", flows, load, AT_MOST, room)


def check_site_capacity(ledger: Ledger) -> Iterator[str]:
    """sum(weight x flow out) <= (1 - loss) x the size's capacity, by site and period. It pays handling."""
    flows = ledger.flows
    sent = ledger.sum_for(flows, flows, AT_SITE, "weight")
    most = apply_loss(ledger.read_design("capacity")[flows["site"]], ledger.find_loss(flows, "site"))
    yield from ledger.require("weight shipped from a site", flows, sent, AT_MOST, most)
    ledger.charge("handling", flows, flows["weight"] * ledger.read_sites("handling_cost", 0)[flows["site"]])


def _read_lanes(ledger: Ledger, column: str, blank: float) -> Array:
    """By flow, a figure of its lane."""
    return read_floats(ledger.join(ledger.flows[["lane"]], ledger.lanes, ["lane"], **{column: blank})[column])


def _price_vehicles(ledger: Ledger) -> Array:
    return np.asarray(read_floats(ledger.flows["vehicles"], 0) * _read_lanes(ledger, "vehicle_cost", 0))


RULES = (check_shipments, check_lane_capacity, check_lane_multiples, check_vehicles, check_site_capacity)
