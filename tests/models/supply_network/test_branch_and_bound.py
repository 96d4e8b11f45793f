"""The model's own branch and bound, below its root, against every design in turn."""

import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.search.branch_and_bound import BranchAndBound
from provender.models.supply_network.search.relaxation import Relaxation
from tests.support import make_study

DEPOTS = 8
SHOPS = 12


def draw_siting(seed):
    """Tight capacities, and fixed costs that nearly follow them, keep the relaxation fractional."""
    draw = random.Random(seed)
    capacity = [draw.randint(20, 60) for _ in range(DEPOTS)]
    fixed = [10 * size + draw.randint(0, 60) for size in capacity]
    demand = [draw.randint(5, 20) for _ in range(SHOPS)]
    return capacity, fixed, demand, [[draw.randint(1, 6) for _ in demand] for _ in capacity]


def as_study(capacity, fixed, demand, costs, gap):
    tables = {
        "sites": [{"site": f"D{at}", "role": "depot"} for at in range(DEPOTS)]
        + [{"site": f"S{at}", "role": "shop"} for at in range(SHOPS)],
        "capacities": [
            {"site": f"D{at}", "capacity": capacity[at], "fixed_cost": fixed[at]} for at in range(DEPOTS)
        ],
        "supply": [{"site": "depot", "unit_cost": 0}],
        "lanes": [
            {"origin": f"D{depot}", "destination": f"S{shop}", "unit_cost": costs[depot][shop]}
            for depot in range(DEPOTS)
            for shop in range(SHOPS)
        ],
        "demand": [{"site": f"S{at}", "quantity": demand[at]} for at in range(SHOPS)],
    }
    return make_study("supply_network", tables, periods=1, solver={"gap": gap})


def least_cost_by_enumeration(capacity, fixed, demand, costs):
    sent, received = np.kron(np.eye(DEPOTS), np.ones(SHOPS)), np.kron(np.ones(DEPOTS), np.eye(SHOPS))
    designs = [np.array(each) for each in itertools.product((0, 1), repeat=DEPOTS)]
    least = np.inf
    for design in sorted(designs, key=lambda each: each @ fixed):
        if design @ capacity >= sum(demand) and design @ fixed + sum(demand) < least:
            transport = linprog(np.ravel(costs), sent, design * capacity, received, demand)
            least = min(least, design @ fixed + transport.fun)
    return least


def search(study, most_nodes):
    form, control = ExtensiveForm(state_problem(study)), Control.start(study.settings.solver)
    relaxation = Relaxation(form, control)
    tree = BranchAndBound(relaxation, form.branching_rank[relaxation.integers], control, lambda *_: None)
    return form, tree, tree.search(most_nodes, control)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_proves_the_optimum_and_every_bound_on_the_way_holds(seed):
    figures = draw_siting(seed)
    least, study = least_cost_by_enumeration(*figures), as_study(*figures, gap=0)
    form, tree, outcome = search(study, 10_000)
    assert tree.nodes > 10
    assert outcome.status == "optimal"
    assert outcome.cost * form.money == pytest.approx(least)
    assert form.program.allows(outcome.solution)

    stopped = [search(study, nodes)[2] for nodes in (1, 3, tree.nodes // 2)]
    bounds = [each.bound * form.money for each in stopped]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= least + 1e-6
    assert all(each.cost * form.money >= least - 1e-6 for each in stopped if each.cost is not None)

    # What a gap prunes, or fixes by its reduced cost, still counts in the bound.
    loose = search(as_study(*figures, gap=0.02), 10_000)[2]
    assert loose.bound * form.money <= least + 1e-6
    assert loose.cost <= loose.bound / 0.98
