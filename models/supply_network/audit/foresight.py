"""Non-anticipativity: scenarios that cannot yet be told apart take the same decisions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Rows
from provender.models.supply_network.audit.keys import (
    DEMAND_NUMBER,
    GOODS_BY_AGE,
    ON_LANE,
    RUNS,
    TIME,
)
from provender.models.supply_network.audit.ledger import (
    EXACTLY,
    Ledger,
)


def check_no_foresight(ledger: Ledger) -> Iterator[str]:
    if ledger.options.foresight or ledger.plan.method == "operate" or len(ledger.scenarios) == 1:
        return
    twins = _find_twins(ledger)
    runs = ledger["production"]
    decisions = [
        ("shipments", ledger.flows, [*ON_LANE, "product", "age"], "quantity"),
        ("runs", runs, RUNS, "runs"),
        ("set-ups alone", runs[runs["runs"] == 0].assign(count=1), RUNS, "count"),
        ("stock", ledger["inventory"], GOODS_BY_AGE, "quantity"),
        ("sales", ledger.sales, [*TIME, DEMAND_NUMBER, "age"], "quantity"),
    ]
    for activity in ("supplied", "released", "used"):
        decisions.append((activity, ledger.select_operations(activity), GOODS_BY_AGE, "quantity"))
    for name, rows, by, column in decisions:
        rows = rows[[*by, column]]
        own = ledger.sum_by(rows.merge(twins[TIME]), by, column)
        of_twin = ledger.sum_by(rows.rename(columns={"scenario": "twin"}).merge(twins), by, column)
        rule = f"{name}, against a scenario with the same past"
        yield from ledger.require_totals(rule, by, own, EXACTLY, of_twin)


def _find_twins(ledger: Ledger) -> Rows:
    """Each scenario and period for which an earlier scenario, its `twin`, has had the very same events."""
    events = ledger.events.sort_values(["kind", "subject"])
    fingerprints = {
        time: rows[["kind", "subject", "value"]].to_numpy(float).tobytes()
        for time, rows in events.groupby(TIME)
    }
    twin = np.zeros(len(ledger.scenarios), dtype=int)
    found = []
    for period in ledger.study.periods:
        first_with_history: dict[tuple[int, bytes | None], int] = {}
        for scenario in range(len(twin)):
            history = (twin[scenario], fingerprints.get((scenario, period)))
            twin[scenario] = first_with_history.setdefault(history, scenario)
            if twin[scenario] != scenario:
                found.append((scenario, period, twin[scenario]))
    return pd.DataFrame(found, columns=[*TIME, "twin"], dtype=int)
