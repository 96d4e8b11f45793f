"""The list of actions is period 1 of the plan."""

from collections.abc import Iterator

import pandas as pd

from provender.models.common.auditing import equal, sum_by
from provender.models.supply_network.audit.ledger import Ledger

KEY = ["action", "site", "destination", "product", "recipe", "mode", "date", "due_date"]
WORDS = {"supplied": "buy", "released": "release", "expired": "dispose", "dumped": "dispose"}


def actions(ledger: Ledger) -> Iterator[str]:
    """Where scenarios differ in period 1, it is that of one of them."""
    if "actions" not in ledger.plan.tables:
        return
    plan, calendar = ledger.plan, ledger.study.settings.calendar
    done, runs, flows = (
        plan[name][plan[name]["period"] == 1] for name in ("operations", "production", "flows")
    )
    unpaid = ledger.resource[ledger.numbers("product", done["product"])] & (done["cost"].fillna(0) == 0)
    rows = pd.concat(
        [
            done[~unpaid].assign(action=done["activity"].map(WORDS), due=1).dropna(subset="action"),
            runs.assign(action="make", quantity=runs["runs"], due=runs["end_period"]),
            flows.assign(action="ship", site=flows["origin"], due=flows["arrival_period"]),
        ]
    )
    days = {period: calendar.first_day(period) if calendar else None for period in ledger.study.periods}
    rows = rows.assign(date=days[1], due_date=rows["due"].map(days)).dropna(subset="action")
    rows, stated = (
        each.astype(dict.fromkeys(KEY[-2:], "datetime64[us]"))
        .astype(dict.fromkeys(KEY, "str"))
        .fillna(dict.fromkeys(KEY, ""))
        for each in (rows, plan["actions"])
    )
    findings: list[str] = []
    for scenario in ledger.names["scenario"]:
        own = rows[rows["scenario"] == scenario]
        findings = [
            finding
            for column in ("quantity", "vehicles")
            for finding in equal(
                f"an action's {column}", sum_by(stated, KEY, column), sum_by(own, KEY, column)
            )
        ]
        if not findings:
            return
    yield from findings
