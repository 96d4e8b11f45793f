"""Emergency stock."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.keys import (
    SITE_PRODUCT,
)
from provender.models.supply_network.audit.ledger import (
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_reserves(ledger: Ledger) -> Iterator[str]:
    """reserve <= capacity, and reserve = size where that pins it, by site and product."""
    kept = ledger["reserves"]
    table = ledger.resolve("reserves", *SITE_PRODUCT)
    terms = ledger.join(kept, table, SITE_PRODUCT, capacity=np.inf, unit_cost=0)
    yield from ledger.forbid("no such reserve may be kept", kept, ~terms["listed"])
    yield from ledger.require("a reserve's size", kept, "quantity", AT_MOST, terms["capacity"])
    pinned = ledger.keep_open_sites(table.dropna(subset="size"))
    size = ledger.sum_for(pinned, kept, SITE_PRODUCT)
    yield from ledger.require("a pinned reserve", pinned, size, EXACTLY, pinned["size"])
    cost = kept["quantity"] * terms["unit_cost"]
    yield from ledger.require("a reserve's cost", kept, "cost", EXACTLY, cost)
    ledger.charge_once("reserve", cost)


def check_releases(ledger: Ledger) -> Iterator[str]:
    """sum(release over periods) <= reserve, by scenario, site and product. None comes before an event."""
    released = ledger.select_operations("released")
    size = ledger.sum_for(released, ledger["reserves"], SITE_PRODUCT)
    total = ledger.sum_for(released, released, ["scenario", *SITE_PRODUCT])
    yield from ledger.require("releases over the horizon", released, total, AT_MOST, size)

    events = ledger.events
    first_event = np.full(len(ledger.scenarios), np.inf)
    np.minimum.at(first_event, events["scenario"].to_numpy(int), events["period"].to_numpy(float))
    is_early = released["period"] < first_event[released["scenario"]]
    yield from ledger.forbid("a reserve is released before any trouble", released, is_early)

    terms = ledger.join(released, ledger.resolve("reserves", *SITE_PRODUCT), SITE_PRODUCT, release_cost=0)
    yield from ledger.check_and_charge("release", released, released["quantity"] * terms["release_cost"])


RULES = (check_reserves, check_releases)
