"""In every model, the audit sees a change to any published figure."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

import provender
from provender.core.results import INVENTORY
from provender.tasks.audit import findings
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs import studies as hubs
from tests.models.perishable_network import cases as perishable
from tests.models.sustainable_chain import cases as chain
from tests.tampering import unnoticed


def hub_study():
    tables = hubs.tiny_tables() | {"availability": hubs.cuts(("segment", "home", 2, 0.1))}
    tables["lanes"] += hubs.lanes(("Farm", "Town", "truck", 500))
    return hubs.hub_study(tables, periods=2, options={"pandemic": "flu"})


MAKERS = {
    "perishable": lambda: perishable.chain(2, prices=(10, 9), outages=perishable.outage("P", 2, loss=1)),
    "multilevel": lambda: one_depot([10, 10], {"shelf_life": 3, "order_cost": 50, "decay_rate": 0.1}),
    "hubs": hub_study,
    "chain": lambda: chain.study_of(chain.line(), "epsilon_constraint", points=3, min_fill=0.5),
    "livestock": lambda: livestock.study(method="fuzzy_goal"),
}
STUDIES = {name: cache(make) for name, make in MAKERS.items()}
# What other solves found, and no table holds. Only a side or a range can be rechecked.
CLAIMS = {
    "chain": {"frontier.fill_rate False", "kpis.value least_co2_kg"},
    "multilevel": {"policies.reorder_point"},  # a range of them gives the same orders
    "livestock": {"kpis.value floor_cost"},
}


@cache
def solved(name):
    study = STUDIES[name]()
    return study, provender.solve(study)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_no_figure_can_be_changed_unseen(name):
    assert unnoticed(*solved(name)) == CLAIMS.get(name, set())


@pytest.mark.parametrize("name", STUDIES)
def test_a_false_proof_is_seen(name):
    study, plan = solved(name)
    plan = replace(plan, tables={key: rows for key, rows in plan.tables.items() if key != "solver_progress"})
    better = abs(plan.objective) / 2 * (1 if plan.sense == "max" else -1)

    def found(words="", **changes):
        return any(words in each for each in findings(study, replace(plan, **changes)))

    assert found("called optimal", status="optimal", bound=plan.objective + better)
    assert not found(status="feasible", bound=plan.objective + better)
    assert found("beats its own bound", status="feasible", bound=plan.objective - better)
    unproven = {**plan.tables, "kpis": plan["kpis"].query("name != 'largest_step_gap'")}
    assert found("nothing is proven", status="optimal", bound=None, tables=unproven)
    assert found(constant=plan.constant + 1)


@pytest.mark.parametrize("name", STUDIES)
def test_phantom_stock_is_seen(name):
    study, plan = solved(name)
    flow = plan["flows"].iloc[0]
    row = {"site": flow["destination"], "age": 0, **flow[["scenario", "period", "product", "quantity"]]}
    phantom = pd.concat([plan["inventory"][:0], INVENTORY.frame([row])])
    assert next(findings(study, replace(plan, tables={**plan.tables, "inventory": phantom})))
