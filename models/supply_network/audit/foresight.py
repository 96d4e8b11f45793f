"""Scenarios that cannot yet be told apart take the same decisions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Rows
from provender.models.supply_network.audit.ledger import AGED, ON_LANE, RUNS, TIME, Ledger


def no_foresight(ledger: Ledger) -> Iterator[str]:
    if ledger.options.foresight or ledger.plan.method == "operate" or len(ledger.scenarios) == 1:
        return
    twins = _twins(ledger)
    decisions = [
        ("shipments", ledger.flows, [*ON_LANE, "product", "age"], "quantity"),
        ("runs", ledger["production"], RUNS, "runs"),
        ("stock", ledger["inventory"], AGED, "quantity"),
        ("sales", ledger["sales"], AGED, "quantity"),
        *((name, ledger.done(name), AGED, "quantity") for name in ("supplied", "released", "used")),
    ]
    for words, rows, by, column in decisions:
        rows = rows[[*by, column]]
        own = rows.merge(twins[TIME])
        copied = rows.rename(columns={"scenario": "twin"}).merge(twins)
        rule = f"{words}, against a scenario with the same past"
        yield from ledger.compare(rule, by, ledger.total(own, by, column), ledger.total(copied, by, column))


def _twins(ledger: Ledger) -> Rows:
    """Each scenario and period for which an earlier scenario, its `twin`, has had the very same news."""
    news = ledger.news.sort_values(["kind", "what"])
    told = {
        cell: rows[["kind", "what", "value"]].to_numpy(float).tobytes() for cell, rows in news.groupby(TIME)
    }
    twin, found = np.zeros(len(ledger.scenarios), dtype=int), []
    for period in ledger.study.periods:
        first: dict[tuple[int, bytes | None], int] = {}
        for scenario in range(len(twin)):
            twin[scenario] = first.setdefault((twin[scenario], told.get((scenario, period))), scenario)
            if twin[scenario] != scenario:
                found.append((scenario, period, twin[scenario]))
    return pd.DataFrame(found, columns=[*TIME, "twin"], dtype=int)
