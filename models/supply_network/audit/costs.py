"""The cost lines, and their terms by period and place, are those that the rules have charged."""

from collections.abc import Iterator

import pandas as pd

from provender.core.results import RISK_PREMIUM
from provender.models.common.auditing import equal, sum_by
from provender.models.supply_network.audit.inputs import NONE
from provender.models.supply_network.audit.ledger import COST_KEY, Ledger


def cost_lines(ledger: Ledger) -> Iterator[str]:
    """`cost_terms` adds up to the same lines as `costs`."""
    by_scenario = {
        (category, ledger.names["scenario"][scenario]): amount
        for category, parts in ledger.charges.items()
        for scenario, amount in pd.concat(parts).groupby("scenario")["amount"].sum().items()
    }
    for table, words in (("costs", ""), ("cost_terms", ", by its terms")):
        costs = ledger.plan[table][ledger.plan[table]["category"] != RISK_PREMIUM]
        once = costs["scenario"].isna()
        stated = sum_by(costs[once], ["category"], "amount")
        yield from equal(f"a cost of the design{words}", stated, pd.Series(ledger.once))
        stated = sum_by(costs[~once], ["category", "scenario"], "amount")
        yield from equal(f"a cost line{words}", stated, pd.Series(by_scenario))


def cost_terms(ledger: Ledger) -> Iterator[str]:
    """Each stands where and when it arises, as far as its category's terms say."""
    terms = ledger.plan["cost_terms"].reset_index(drop=True)
    once = terms["scenario"].isna()
    terms = terms.assign(**{name: ledger.numbers(name, terms[name]) for name in COST_KEY})
    yield from ledger.never(
        "what is paid once does not count in period 1", terms, once & (terms["period"] != 1)
    )
    for category, stated in terms[~once].groupby("category"):
        if category not in ledger.charges:
            continue  # its line is a finding already
        charged = pd.concat(ledger.charges[str(category)]).fillna(NONE)
        key = [name for name in COST_KEY if name in charged and (stated[name] != NONE).any()]
        found = ledger.total(stated, key, "amount")
        yield from ledger.compare(f"a term of {category}", key, found, ledger.total(charged, key, "amount"))
