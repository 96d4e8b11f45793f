"""Safety stock. A target is a matter of method, so this checks what the plan says that it has of each."""

from collections.abc import Iterator

import numpy as np

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import GOODS, NONE, SITE_PRODUCT, SITE_PRODUCT_PERIOD
from provender.models.supply_network.audit.ledger import AT_LEAST, AT_MOST, EXACTLY, Ledger

TABLE = "safety_stock"


def check_buffers(ledger: Ledger) -> Iterator[str]:
    """at_hand = min(target, stock + what cannot be kept), by site, product and period. It has no cost."""
    stated = ledger.plan.tables.get(TABLE)
    if stated is None or stated.empty:
        return
    rows = ledger.encode_columns(stated, GOODS)
    is_stray = (rows[GOODS] == NONE).any(axis=1) | rows.duplicated(GOODS)
    if is_stray.any():
        yield "safety_stock has a row twice, or a name that the study does not"
        return
    asked = ledger.keep_open_sites(ledger.resolve(TABLE, *SITE_PRODUCT))
    terms = ledger.join(rows, asked, SITE_PRODUCT, service_level=np.nan)
    yield from ledger.forbid("no buffer was asked for", rows, ~terms["listed"])
    has_level = terms["service_level"].notna()
    level = terms["service_level"][has_level]
    yield from ledger.require("a buffer's service level", rows[has_level], "service_level", EXACTLY, level)
    yield from ledger.forbid(
        "a service level is ignored", rows, has_level & (rows["basis"] != "service_level")
    )
    yield from ledger.require("a buffer's target", rows, "target", AT_LEAST, 0)
    last_age = ledger.shelf_life[rows["product"]] - 1
    yield from ledger.require("the oldest goods in a buffer", rows, _read_max_age(rows), AT_MOST, last_age)

    kept = _sum_counted(ledger, rows, ledger["inventory"])
    spoiled = _sum_counted(ledger, rows, _list_spoiled(ledger, rows))
    at_hand = np.minimum(read_floats(rows["target"]), kept + spoiled)
    yield from ledger.require("the buffer at hand", rows, "at_hand", EXACTLY, at_hand)
    yield from ledger.require("what a buffer is short by", rows, "short", EXACTLY, rows["target"] - at_hand)
    yield from ledger.require(
        "what spoils of a buffer", rows, "spoiled", EXACTLY, np.maximum(at_hand - kept, 0)
    )


def _read_max_age(buffers: Rows) -> Array:
    return read_floats(buffers["max_age"], np.inf)


def _list_spoiled(ledger: Ledger, buffers: Rows) -> Rows:
    """What is disposed of at the last age that counts, or where there is no room to keep any."""
    disposed = ledger.join(ledger.select_operations("expired", "dumped"), buffers, GOODS, max_age=np.inf)
    room = ledger.join(disposed, ledger.storage, SITE_PRODUCT_PERIOD, capacity=np.inf)
    is_last_age = (disposed["age"] != NONE) & (disposed["age"] == disposed["max_age"])
    return disposed[is_last_age | ~room["listed"] | (room["capacity"] == 0)]


def _sum_counted(ledger: Ledger, buffers: Rows, goods: Rows) -> Array:
    """By buffer, those of the goods that are old enough to sell, and young enough."""
    goods = ledger.join(goods, buffers, GOODS, max_age=np.inf)
    is_ripe = np.maximum(goods["age"], 0) >= ledger.min_age[goods["product"]]
    return ledger.sum_for(buffers, goods[is_ripe & (goods["age"] <= goods["max_age"])], GOODS)


RULES = (check_buffers,)
