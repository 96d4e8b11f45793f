"""Which sites are open, and at what size."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import read_floats
from provender.models.supply_network.audit.keys import (
    NONE,
)
from provender.models.supply_network.audit.ledger import (
    EXACTLY,
    Ledger,
)


def check_sizes(ledger: Ledger) -> Iterator[str]:
    """A site with sizes is open at one of them, as far as `status` and `option` allow, or it is closed."""
    design = ledger["design"]
    has_option = design["option"].notna().to_numpy()
    design = ledger.encode_columns(design, ["option"])
    size = ledger.join(
        design, ledger.sizes, ["site", "option"], capacity=np.nan, storage=np.nan, fixed_cost=0
    )
    is_unknown = np.where(ledger.has_sizes[design["site"]], ~size["listed"], has_option)
    yield from ledger.forbid("the site has no such size", design, is_unknown)
    pinned = ledger.encode("option", ledger.sites["option"])[design["site"]]
    breaks_pin = (pinned != NONE) & (pinned != design["option"])
    yield from ledger.forbid("the site is pinned to another size", design, breaks_pin)
    for column in ("capacity", "storage"):
        yield from ledger.require(f"a size's {column}", design, column, EXACTLY, size[column])
    stated_cost = read_floats(design["fixed_cost"], 0)
    yield from ledger.require("a size's cost", design, stated_cost, EXACTLY, size["fixed_cost"])
    is_partial = design[["product", "mode"]].notna().any(axis=1)
    yield from ledger.forbid("a size is for all products and modes", design, is_partial)
    for site in ledger.sites["site"][(ledger.sites["status"] == "open") & ~ledger.is_open]:
        yield f"{site} must be open, but is not in the design"
    ledger.charge_once("fixed", size["fixed_cost"])


def check_closed_sites(ledger: Ledger) -> Iterator[str]:
    """A closed site pays its `closing_cost`, and does nothing at all."""
    is_closed = ~ledger.is_open
    ledger.charge_once("closing", ledger.read_sites("closing_cost", 0)[is_closed])
    for table in ("reserves", "inventory", "operations", "production", "sales"):
        rows = ledger[table]
        yield from ledger.forbid(f"a closed site has {table}", rows, is_closed[rows["site"]])
    flows = ledger["flows"]
    yield from ledger.forbid("a closed site ships", flows, is_closed[flows["origin"]])
    yield from ledger.forbid("a closed site receives", flows, is_closed[flows["destination"]])
    is_unlisted = ~flows["origin"].isin(ledger["design"]["site"])
    yield from ledger.forbid("a site that ships is not in the design", flows, is_unlisted)


RULES = (check_sizes, check_closed_sites)
