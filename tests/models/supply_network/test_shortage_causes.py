"""Reasons for a shortage, against a solve that sells all that it can to that one demand."""

from dataclasses import replace

import numpy as np
import pytest

import provender
from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.results import marginal, shortage_causes, supply_paths
from provender.models.supply_network.results.order_service import Outcomes
from provender.models.supply_network.search.solving import solve_problem
from tests.models.supply_network.drawn import as_written, drawn, prepare
from tests.models.supply_network.drawn_trade import pick_rules

OUT_OF_REACH = (
    "The goods cannot",
    "No open route",
    "All that can be here",
    "What can be here",
    "By the time",
)
TRIED = 4  # demands that are too dear, in a study


def sell_most(study, entries):
    """With every other cost at 0."""
    problem = state_problem(study)
    sold = problem.formulation[Sales].sold
    cost = np.zeros(problem.formulation.width)
    cost[sold.column[np.isin(sold.index.entry, entries)]] = -1
    return -solve_problem(replace(problem, cost=cost), Control.start(study.settings.solver)).cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_what_is_called_out_of_reach_cannot_be_sold_and_what_is_too_dear_can(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    tables, settings = drawn(seed, choices=False, hard=False, trade=pick_rules(seed))
    calm = {
        name: rows for name, rows in tables.items() if "scenario" not in rows[0] and "outages" not in name
    }
    study = prepare(as_written(calm, **settings))
    outcomes = Outcomes(study, provender.solve(study))
    short = np.flatnonzero(outcomes.short)
    reasons = outcomes.causes.explain(short)
    out_of_reach = short[[reason.startswith(OUT_OF_REACH) for reason in reasons]]
    assert sell_most(study, out_of_reach) == pytest.approx(0, abs=1e-6)
    too_dear = ["would cost more" in reason and "does not pay" not in reason for reason in reasons]
    for entry in short[too_dear][:TRIED]:
        assert sell_most(study, [entry]) > outcomes.delivered[entry] + 1e-6
    assert len(short)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_products_traced_one_at_a_time_have_the_reasons_of_all_together(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    tables, settings = drawn(seed, choices=False, hard=False, trade=pick_rules(seed))
    study = prepare(as_written(tables, **settings))
    plan = provender.solve(study)

    def explain_all():
        outcomes = Outcomes(study, plan)
        entries = outcomes.network.demand.entry
        return [list(outcomes.causes.explain(entries, is_about_delay)) for is_about_delay in (False, True)]

    with monkeypatch.context() as plain:
        plain.setattr(
            shortage_causes, "mark_with_ingredients", lambda network, _: np.ones(len(network.products), bool)
        )
        together = explain_all()
    monkeypatch.setattr(supply_paths, "ARCS_AT_ONCE", 1)
    assert explain_all() == together
    assert all(together[0])
