"""Marginal values. Only another solve could confirm one, so this checks what must hold of any."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.common.auditing import ABSOLUTE_TOLERANCE
from provender.models.supply_network.audit.inputs import NONE, ROUTE, Array, Rows, figures
from provender.models.supply_network.audit.ledger import AT_SITE, GOODS, ON_LANE, RUNS, Ledger
from provender.models.supply_network.declarations.outputs import MARGINAL_KINDS

PAIR = GOODS[2:]


def marginal_values(ledger: Ledger) -> Iterator[str]:
    """Each is about a figure of the study that the plan uses up, and easing one never costs anything."""
    stated = ledger.plan["marginal_values"].reset_index(drop=True)
    if not stated["kind"].isin(MARGINAL_KINDS).all():
        yield "marginal_values has an unknown kind"
    names = [*GOODS, "destination", "mode", "recipe"]
    rows = stated.assign(**{name: ledger.numbers(name, stated[name]) for name in names})
    twice = rows.duplicated([*names, "kind", "limit_row"]) & ~rows["kind"].str.startswith("limit")
    stray = rows["limit_row"].notna() & ~rows["kind"].str.startswith("limit")
    yield from ledger.never("a marginal value stands twice, or under a limit", rows, twice | stray)
    for kind, own in rows[rows["kind"].isin(MARGINAL_KINDS)].groupby("kind"):
        amount, used, loss = _figure(ledger, str(kind), own.assign(origin=own["site"]))
        yield from ledger.each(f"the amount of {kind} with a marginal value", own, "amount", amount)
        if kind == "demand":
            continue
        least = str(kind).endswith("minimum")
        harmful = own["value"] * (-1 if least else 1) < -ABSOLUTE_TOLERANCE
        yield from ledger.never(f"easing {kind} has a cost", own, harmful)
        if used is not None:
            how = "at most" if least else "at least"
            yield from ledger.each(f"{kind} has a value, so it binds", own, used, amount * (1 - loss), how)


def _figure(ledger: Ledger, kind: str, rows: Rows) -> tuple[Array, Array | None, Array | float]:
    """The figure that each row is about, how much of it the plan uses, and the share that outages take."""

    def given(table: Rows, by: list[str], column: str) -> Array:
        return figures(ledger.joined(rows[by], table, by, **{column: np.nan})[column])

    def used(table: Rows, by: list[str], values: str | Array = "quantity") -> Array:
        return ledger.at(ledger.total(table, by, values), rows, by)

    if kind == "demand":
        return given(ledger.demand, GOODS, "quantity"), None, 0.0
    if kind in ("supply", "supply_minimum"):
        amount = given(
            ledger.spelled("supply", *GOODS[1:]), GOODS[1:], "capacity" if kind == "supply" else "minimum"
        )
        return amount, used(ledger.done("supplied"), GOODS), ledger.loss(rows, "site", "product")
    if kind == "production":
        amount = given(ledger.spelled("production", *RUNS[1:]), RUNS[1:], "capacity")
        return amount, used(ledger["production"], RUNS, "runs"), ledger.loss(rows, "site", "recipe")
    if kind == "lane":
        rows = ledger.joined(rows, ledger.lanes, ROUTE, lane=NONE).astype({"lane": int})
        return (
            given(ledger.lanes, ROUTE, "capacity"),
            used(ledger.flows, ON_LANE, "weight"),
            ledger.loss(rows, "lane"),
        )
    if kind == "site_capacity":
        return (
            ledger.of_size("capacity")[rows["site"]],
            used(ledger.flows, AT_SITE, "weight"),
            ledger.loss(rows, "site"),
        )
    if kind == "site_storage":
        held = used(ledger["inventory"], AT_SITE, ledger.weighed(ledger["inventory"]))
        reserved = used(ledger["reserves"], ["site"], ledger.weighed(ledger["reserves"]))
        return ledger.of_size("storage")[rows["site"]], held + reserved, 0.0
    if kind == "storage":
        return (
            given(ledger.spelled("storage", *PAIR), PAIR, "capacity"),
            used(ledger["inventory"], GOODS),
            0.0,
        )
    if kind == "reserve":
        return given(ledger.spelled("reserves", *PAIR), PAIR, "capacity"), used(ledger["reserves"], PAIR), 0.0
    if kind == "space":
        return ledger.of_sites("space", np.nan)[rows["site"]], None, 0.0
    bounds = ledger.study["limits"][kind.removeprefix("limit_")]
    pairs = set(zip(ledger.study["limits"]["source_row"].fillna(0), bounds, strict=True))
    listed = [pair in pairs for pair in zip(rows["limit_row"].fillna(0), rows["amount"], strict=True)]
    return figures(rows["amount"].where(pd.Series(listed, rows.index))), None, 0.0
