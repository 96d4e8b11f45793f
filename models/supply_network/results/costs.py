"""What a plan pays, from the same cost terms as its objective."""

from collections import defaultdict

import numpy as np
import pandas as pd

from provender.models.common.tabulating import cost_table
from provender.models.supply_network.declarations.outputs import COST_GROUPS, COST_TERMS
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.solution import ResultRows, Solution
from provender.models.supply_network.formulation.variables import CostTerm, pick_keys
from provender.models.supply_network.network.arrays import ABSENT, Array, sum_by_group
from provender.models.supply_network.network.scenarios import FIRST_STAGE

PLACE = ("site", "destination", "mode", "product", "recipe")
CATEGORIES = [category for categories in COST_GROUPS.values() for category in categories]


def tabulate_cost_lines(solution: Solution) -> pd.DataFrame:
    """The table `costs`: a line for each kind of cost that the study has, even if the plan pays none."""
    first_stage: dict[str, float] = defaultdict(float)
    by_scenario: dict[str, Array] = defaultdict(lambda: np.zeros(len(solution.scenarios)))
    for term in _list_terms(solution.formulation):
        values = solution.of(term.variable)
        once = solution.formulation.stage[term.variable.column] == FIRST_STAGE
        if term.amount[once].any():
            first_stage[term.category] += values[0] @ (term.amount * once)
        if term.amount[~once].any():
            by_scenario[term.category] += values @ (term.amount * ~once)
    lines = pd.DataFrame(dict(by_scenario), index=solution.scenarios.names)
    return cost_table(solution.study, first_stage, lines.loc[solution.study["scenarios"]["scenario"]])


def tabulate_cost_terms(solution: Solution) -> ResultRows:
    """The table `cost_terms`: all ages together, and no row whose amount is zero."""
    key = ("category", "scenario", "period", *PLACE)
    terms = _list_terms(solution.formulation)
    categories = list(dict.fromkeys(term.category for term in terms))
    parts = [_list_payments(solution, term, categories.index(term.category)) for term in terms]
    none = np.zeros(0, dtype=int)
    columns = {name: np.concatenate([none, *(part[name] for part in parts)]) for name in (*key, "amount")}

    order = np.lexsort([columns[name] for name in reversed(key)])
    starts = np.arange(len(order)) == 0
    for name in key:
        starts[1:] |= np.diff(columns[name][order]) != 0
    rows = {name: columns[name][order[starts]] for name in key}
    rows["amount"] = sum_by_group(np.cumsum(starts) - 1, columns["amount"][order], int(starts.sum()))
    rows["category"] = pd.array(categories, dtype="str").take(rows["category"])
    return ResultRows(COST_TERMS, rows)


def _list_terms(formulation: Formulation) -> list[CostTerm]:
    """Those that are not all zero, in the order of COST_GROUPS."""
    rank = {category: number for number, category in enumerate(CATEGORIES)}
    terms = [term for term in formulation.costs if term.amount.any()]
    return sorted(terms, key=lambda term: rank.get(term.category, len(rank)))


def _list_payments(solution: Solution, term: CostTerm, category: int) -> dict[str, Array]:
    amounts = solution.of(term.variable) * term.amount
    once = solution.formulation.stage[term.variable.column] == FIRST_STAGE
    amounts[1:, once] = 0.0
    scenario, at = np.nonzero(amounts)
    return {
        **pick_keys(term.variable.index, PLACE, at),
        "category": np.full(len(at), category),
        "scenario": np.where(once[at], ABSENT, scenario),
        "period": term.period[at],
        "amount": amounts[scenario, at],
    }
