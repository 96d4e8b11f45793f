"""What is decided before the scenario is known: sites, paid lanes, sources and reserves."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import NONE, ROUTE, figures
from provender.models.supply_network.audit.ledger import AT_SITE, GOODS, Ledger


def sites(ledger: Ledger) -> Iterator[str]:
    """A site with sizes is open at one of them or closed, and a closed one does nothing."""
    design = ledger["design"]
    named = design["option"].notna().to_numpy()
    design = design.assign(option=ledger.numbers("option", design["option"]))
    size = ledger.joined(
        design, ledger.sizes, ["site", "option"], capacity=np.nan, storage=np.nan, fixed_cost=0
    )
    wrong = np.where(ledger.sized[design["site"]], ~size["listed"], named)
    yield from ledger.never("the site has no such size", design, wrong)
    pinned = ledger.numbers("option", ledger.sites["option"])[design["site"]]
    yield from ledger.never(
        "the site is pinned to another size", design, ~np.isin(pinned, NONE) & (pinned != design["option"])
    )
    for column in ("capacity", "storage"):
        yield from ledger.each(f"a size's {column}", design, column, size[column])
    yield from ledger.each("a size's cost", design, figures(design["fixed_cost"], 0), size["fixed_cost"])
    yield from ledger.never(
        "a size is for all products and modes", design, design[["product", "mode"]].notna().any(axis=1)
    )
    for site in ledger.sites["site"][(ledger.sites["status"] == "open") & ~ledger.open]:
        yield f"{site} must be open, but is not in the design"
    ledger.once["fixed"] = size["fixed_cost"].sum()
    ledger.once["closing"] = ledger.of_sites("closing_cost", 0)[~ledger.open].sum()

    for table in ("reserves", "inventory", "operations", "production", "sales"):
        yield from ledger.never(
            f"a closed site has {table}", ledger[table], ~ledger.open[ledger[table]["site"]]
        )
    flows = ledger["flows"]
    yield from ledger.never("a closed site ships", flows, ~ledger.open[flows["origin"]])
    yield from ledger.never("a closed site receives", flows, ~ledger.open[flows["destination"]])
    yield from ledger.never(
        "a site that ships is not in the design", flows, ~flows["origin"].isin(design["site"])
    )


def paid_lanes(ledger: Ledger) -> Iterator[str]:
    """A lane with a fixed cost carries nothing unless that is paid."""
    paid, flows = ledger["paid_lanes"], ledger.flows
    terms = ledger.joined(paid, ledger.lanes, ROUTE, fixed_cost=0, lane=NONE)
    yield from ledger.never("no such lane to pay for", paid, ~terms["listed"])
    yield from ledger.each("a lane's fixed cost", paid, "fixed_cost", terms["fixed_cost"])
    ledger.once["lane_fixed"] = terms["fixed_cost"].sum()
    unpaid = (figures(ledger.lanes["fixed_cost"], 0) > 0) & ~ledger.lanes["lane"].isin(terms["lane"])
    yield from ledger.never(
        "a lane is used but not paid for", flows, flows["lane"].isin(np.flatnonzero(unpaid))
    )


def sources(ledger: Ledger) -> Iterator[str]:
    """A site with `sources` receives from so many origins at most, the same in all periods and scenarios."""
    chosen, flows, most = ledger["assignments"], ledger.flows, ledger.of_sites("sources", np.inf)
    count = np.bincount(chosen["destination"], minlength=len(most))[chosen["destination"]]
    yield from ledger.each("a site's sources", chosen, count, most[chosen["destination"]], "at most")
    ends = ROUTE[:2]
    linked = np.isin(ledger.key(chosen, ends), ledger.key(ledger.lanes, ends))
    yield from ledger.never(
        "no such source to choose", chosen, ~linked | np.isinf(most[chosen["destination"]])
    )
    stray = ~ledger.joined(flows, chosen, ends)["listed"] & np.isfinite(most[flows["destination"]])
    yield from ledger.never("goods come from a source that was not chosen", flows, stray)


def reserves(ledger: Ledger) -> Iterator[str]:
    """A reserve is within its capacity, takes up storage, and is released only once trouble has begun."""
    kept, pair = ledger["reserves"], ["site", "product"]
    table = ledger.spelled("reserves", *pair)
    terms = ledger.joined(kept, table, pair, capacity=np.inf, unit_cost=0)
    yield from ledger.never("no such reserve may be kept", kept, ~terms["listed"])
    yield from ledger.each("a reserve's size", kept, "quantity", terms["capacity"], "at most")
    pinned = ledger.at_open_sites(table.dropna(subset="size"))
    found = ledger.at(ledger.total(kept, pair), pinned, pair)
    yield from ledger.each("a pinned reserve", pinned, found, pinned["size"])
    yield from ledger.each("a reserve's cost", kept, "cost", kept["quantity"] * terms["unit_cost"])
    ledger.once["reserve"] = (kept["quantity"] * terms["unit_cost"]).sum()

    room, stock = ledger.of_size("storage"), ledger["inventory"]
    reserved = np.bincount(kept["site"], ledger.weighed(kept), len(room))
    yield from ledger.each(
        "reserves fit the site", kept, reserved[kept["site"]], room[kept["site"]], "at most"
    )
    held = ledger.at(ledger.total(stock, AT_SITE, ledger.weighed(stock)), stock, AT_SITE)
    held += reserved[stock["site"]]
    yield from ledger.each("stock and reserves fit the site", stock, held, room[stock["site"]], "at most")

    released, by = ledger.done("released"), [name for name in GOODS if name != "period"]
    size = ledger.at(ledger.total(kept, pair), released, pair)
    total = ledger.at(ledger.total(released, by), released, by)
    yield from ledger.each("releases over the horizon", released, total, size, "at most")
    trouble = np.full(len(ledger.scenarios), np.inf)
    np.minimum.at(trouble, ledger.news["scenario"].to_numpy(int), ledger.news["period"].to_numpy(float))
    early = released["period"] < trouble[released["scenario"]]
    yield from ledger.never("a reserve is released before any trouble", released, early)
    cost = released["quantity"] * ledger.joined(released, table, pair, release_cost=0)["release_cost"]
    yield from ledger.priced("release", released, cost)
