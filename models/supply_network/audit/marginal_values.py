"""Marginal values. Only another solve could confirm one, so this checks what must hold of any."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.core.declarations import SOURCE_ROW
from provender.models.common.auditing import ABSOLUTE_TOLERANCE
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    AT_SITE,
    GOODS,
    NONE,
    ON_LANE,
    ROUTE,
    RUNS,
    SITE_PRODUCT,
    SITE_PRODUCT_PERIOD,
    SITE_RECIPE_PERIOD,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    AT_MOST,
    EXACTLY,
    Ledger,
    Relation,
)
from provender.models.supply_network.declarations.outputs import MARGINAL_KINDS

KEY = [*GOODS, "destination", "mode", "recipe", "line"]


@dataclass(frozen=True)
class Bound:
    """By row: the study's figure, how much the plan uses (if known), and the share that outages take."""

    amount: Array
    used: Array | None = None
    loss: Array | float = 0.0


def check_marginal_values(ledger: Ledger) -> Iterator[str]:
    """Each is about a figure of the study that the plan uses up, and easing one never costs anything."""
    rows = ledger.encode_columns(ledger.plan["marginal_values"], KEY)
    is_known = rows["kind"].isin(MARGINAL_KINDS)
    if not is_known.all():
        yield "marginal_values has an unknown kind"
    is_of_limit = rows["kind"].str.startswith("limit")
    is_stray = rows.duplicated([*KEY, "kind", "limit_row"]) | rows["limit_row"].notna()
    yield from ledger.forbid("a marginal value stands twice, or under a limit", rows, is_stray & ~is_of_limit)
    names_line = ledger.plan["marginal_values"]["line"].notna().to_numpy()
    is_wrong = names_line & ((rows["kind"] != "demand") | (rows["line"] == NONE))
    yield from ledger.forbid("a marginal value names an order line that is not its own", rows, is_wrong)
    for kind, of_kind in rows[is_known].groupby("kind"):
        yield from _check_kind(ledger, str(kind), of_kind)


def _check_kind(ledger: Ledger, kind: str, rows: Rows) -> Iterator[str]:
    bound = _find_bound(ledger, kind, rows.assign(origin=rows["site"]))
    rule = f"the amount of {kind} with a marginal value"
    yield from ledger.require(rule, rows, "amount", EXACTLY, bound.amount)
    if kind == "demand":
        return
    is_minimum = kind.endswith("minimum")
    gain_from_easing = -rows["value"] if is_minimum else rows["value"]
    yield from ledger.forbid(f"easing {kind} has a cost", rows, gain_from_easing < -ABSOLUTE_TOLERANCE)
    if bound.used is not None:
        relation: Relation = AT_MOST if is_minimum else AT_LEAST
        after_loss = bound.amount * (1 - bound.loss)
        yield from ledger.require(f"{kind} has a value, so it binds", rows, bound.used, relation, after_loss)


def _find_bound(ledger: Ledger, kind: str, rows: Rows) -> Bound:
    def read(table: str | Rows, by: list[str], column: str = "capacity") -> Array:
        resolved = ledger.resolve(table, *by) if isinstance(table, str) else table
        return read_floats(ledger.join(rows[by], resolved, by, **{column: np.nan})[column])

    stock = ledger["inventory"]
    reserves = ledger["reserves"]
    match kind:
        case "demand":
            number = ledger.number_demands(rows)
            quantities = ledger.demand["quantity"].to_numpy().reshape(len(ledger.scenarios), -1)
            with_blanks = np.pad(quantities, (0, 1), constant_values=np.nan)  # for NONE
            return Bound(with_blanks[rows["scenario"], number])
        case "supply" | "supply_minimum":
            amount = read(ledger.supply, SITE_PRODUCT_PERIOD, "capacity" if kind == "supply" else "minimum")
            used = ledger.sum_for(rows, ledger.select_operations("supplied"), GOODS)
            return Bound(amount, used, ledger.find_loss(rows, "site", "product"))
        case "production":
            used = ledger.sum_for(rows, ledger["production"], RUNS, "runs")
            return Bound(
                read("production", SITE_RECIPE_PERIOD), used, ledger.find_loss(rows, "site", "recipe")
            )
        case "lane":
            on_lanes = ledger.join(rows, ledger.lanes, ROUTE, lane=NONE).astype({"lane": int})
            used = ledger.sum_for(on_lanes, ledger.flows, ON_LANE, "weight")
            return Bound(read(ledger.lanes, ROUTE), used, ledger.find_loss(on_lanes, "lane"))
        case "site_capacity":
            used = ledger.sum_for(rows, ledger.flows, AT_SITE, "weight")
            return Bound(ledger.read_design("capacity")[rows["site"]], used, ledger.find_loss(rows, "site"))
        case "site_storage":
            held = ledger.sum_for(rows, stock, AT_SITE, ledger.weigh(stock))
            reserved = ledger.sum_for(rows, reserves, ["site"], ledger.weigh(reserves))
            return Bound(ledger.read_design("storage")[rows["site"]], held + reserved)
        case "storage":
            return Bound(read(ledger.storage, SITE_PRODUCT_PERIOD), ledger.sum_for(rows, stock, GOODS))
        case "reserve":
            return Bound(read("reserves", SITE_PRODUCT), ledger.sum_for(rows, reserves, SITE_PRODUCT))
        case "space":
            return Bound(ledger.read_sites("space", np.nan)[rows["site"]])
        case _:
            return Bound(_match_limits(ledger, rows, kind.removeprefix("limit_")))


def _match_limits(ledger: Ledger, rows: Rows, column: str) -> Array:
    """Each row's amount if a limit of its row number has it, and otherwise a blank."""
    limits = ledger.study["limits"]
    given = set(zip(limits[SOURCE_ROW].fillna(0), limits[column], strict=True))
    is_given = [pair in given for pair in zip(rows["limit_row"].fillna(0), rows["amount"], strict=True)]
    return np.where(is_given, read_floats(rows["amount"]), np.nan)
