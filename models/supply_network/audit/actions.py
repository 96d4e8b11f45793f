"""The list of actions is period 1 of the plan."""

from collections.abc import Iterator

import pandas as pd

from provender.models.common.auditing import equal, sum_by
from provender.models.supply_network.audit.inputs import Rows
from provender.models.supply_network.audit.ledger import (
    Ledger,
)

DATES = ["date", "due_date"]
KEY = ["action", "site", "destination", "product", "recipe", "mode", *DATES]
ACTION_OF_ACTIVITY = {"supplied": "buy", "released": "release", "expired": "dispose", "dumped": "dispose"}


def check_actions(ledger: Ledger) -> Iterator[str]:
    """Where scenarios differ in period 1, it is that of one of them."""
    if "actions" not in ledger.plan.tables:
        return
    stated = _make_key_text(ledger.plan["actions"])
    wanted = _make_key_text(_list_actions(ledger))
    findings: list[str] = []
    for scenario in ledger.names["scenario"]:
        findings = list(_compare_actions(stated, wanted[wanted["scenario"] == scenario]))
        if not findings:
            return
    yield from findings


def _list_actions(ledger: Ledger) -> Rows:
    """Those of every scenario. A resource that costs nothing is not bought."""
    operations = _select_first_period(ledger.plan["operations"])
    runs = _select_first_period(ledger.plan["production"])
    flows = _select_first_period(ledger.plan["flows"])
    is_resource = ledger.is_resource[ledger.encode("product", operations["product"])]
    operations = operations[~is_resource | (operations["cost"].fillna(0) != 0)]
    rows = pd.concat(
        [
            operations.assign(action=operations["activity"].map(ACTION_OF_ACTIVITY), due=1).dropna(
                subset="action"
            ),
            runs.assign(action="make", quantity=runs["runs"], due=runs["end_period"]),
            flows.assign(action="ship", site=flows["origin"], due=flows["arrival_period"]),
        ]
    )
    calendar = ledger.study.settings.calendar
    days = {period: calendar.first_day(period) if calendar else None for period in ledger.study.periods}
    return rows.assign(date=days[1], due_date=rows["due"].map(days))


def _make_key_text(rows: Rows) -> Rows:
    rows = rows.astype(dict.fromkeys(DATES, "datetime64[us]"))
    return rows.astype(dict.fromkeys(KEY, "str")).fillna(dict.fromkeys(KEY, ""))


def _compare_actions(stated: Rows, wanted: Rows) -> Iterator[str]:
    for column in ("quantity", "vehicles"):
        yield from equal(f"an action's {column}", sum_by(stated, KEY, column), sum_by(wanted, KEY, column))


def _select_first_period(rows: Rows) -> Rows:
    return rows[rows["period"] == 1]
