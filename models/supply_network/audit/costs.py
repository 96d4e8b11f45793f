"""The cost lines, and their terms by period and place, are those that the rules have charged."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from provender.core.results import RISK_PREMIUM
from provender.models.common.auditing import equal, sum_by
from provender.models.supply_network.audit.keys import (
    COST_KEY,
    NONE,
)
from provender.models.supply_network.audit.ledger import (
    EXACTLY,
    Ledger,
)


def check_cost_lines(ledger: Ledger) -> Iterator[str]:
    """Both `costs` and `cost_terms` add up to the charges, by category and scenario."""
    design_charges: dict[str, float] = defaultdict(float)
    for (category, _), amount in ledger.design_charges.items():
        design_charges[category] += amount
    scenario_charges = pd.Series(
        {
            (category, ledger.names["scenario"][scenario]): amount
            for category, parts in ledger.charges.items()
            for scenario, amount in pd.concat(parts).groupby("scenario")["amount"].sum().items()
        }
    )
    for table, suffix in (("costs", ""), ("cost_terms", ", by its terms")):
        costs = ledger.plan[table]
        costs = costs[costs["category"] != RISK_PREMIUM]
        is_of_design = costs["scenario"].isna()
        stated = sum_by(costs[is_of_design], ["category"], "amount")
        yield from equal(f"a cost of the design{suffix}", stated, pd.Series(design_charges))
        stated = sum_by(costs[~is_of_design], ["category", "scenario"], "amount")
        yield from equal(f"a cost line{suffix}", stated, scenario_charges)


def check_cost_terms(ledger: Ledger) -> Iterator[str]:
    """Each stands where and when it arises, as far as its category's terms say."""
    is_of_design = ledger.plan["cost_terms"]["scenario"].isna().to_numpy()
    terms = ledger.encode_columns(ledger.plan["cost_terms"], COST_KEY)
    by_period = sum_by(terms[is_of_design], ["category", "period"], "amount")
    yield from equal("a cost of the design, by its period", by_period, pd.Series(ledger.design_charges))
    for category, rows in terms[~is_of_design].groupby("category"):
        if category not in ledger.charges:
            continue  # its line is a finding already
        charges = pd.concat(ledger.charges[str(category)]).fillna(NONE)
        key = [name for name in COST_KEY if name in charges and (rows[name] != NONE).any()]
        stated = ledger.sum_by(rows, key, "amount")
        charged = ledger.sum_by(charges, key, "amount")
        yield from ledger.require_totals(f"a term of {category}", key, stated, EXACTLY, charged)
