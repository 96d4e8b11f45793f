"""Which lanes may be used at all."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import read_floats
from provender.models.supply_network.audit.keys import (
    ENDS,
    NONE,
    ROUTE,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_paid_lanes(ledger: Ledger) -> Iterator[str]:
    """A lane with a fixed cost carries nothing unless that is paid."""
    paid = ledger["paid_lanes"]
    terms = ledger.join(paid, ledger.lanes, ROUTE, fixed_cost=0, lane=NONE)
    yield from ledger.forbid("no such lane to pay for", paid, ~terms["listed"])
    yield from ledger.require("a lane's fixed cost", paid, "fixed_cost", EXACTLY, terms["fixed_cost"])
    ledger.charge_once("lane_fixed", terms["fixed_cost"])

    has_fixed_cost = read_floats(ledger.lanes["fixed_cost"], 0) > 0
    unpaid = np.flatnonzero(has_fixed_cost & ~ledger.lanes["lane"].isin(terms["lane"]))
    flows = ledger.flows
    yield from ledger.forbid("a lane is used but not paid for", flows, flows["lane"].isin(unpaid))


def check_sources(ledger: Ledger) -> Iterator[str]:
    """count(origins) <= sources, by destination. They are the same in all periods and scenarios."""
    chosen = ledger["assignments"]
    most_by_site = ledger.read_sites("sources", np.inf)
    most = most_by_site[chosen["destination"]]
    count = np.bincount(chosen["destination"], minlength=len(most_by_site))[chosen["destination"]]
    yield from ledger.require("a site's sources", chosen, count, AT_MOST, most)
    has_lane = np.isin(ledger.make_key(chosen, ENDS), ledger.make_key(ledger.lanes, ENDS))
    yield from ledger.forbid("no such source to choose", chosen, ~has_lane | np.isinf(most))

    flows = ledger.flows
    is_limited = np.isfinite(most_by_site[flows["destination"]])
    is_chosen = ledger.join(flows, chosen, ENDS)["listed"]
    yield from ledger.forbid("goods come from a source that was not chosen", flows, is_limited & ~is_chosen)


RULES = (check_paid_lanes, check_sources)
