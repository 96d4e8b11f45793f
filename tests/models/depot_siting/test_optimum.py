"""The searches against brute force, published values and each other."""

import numpy as np
import pytest

import provender
from provender.models.depot_siting.network.reading import read_network
from provender.models.depot_siting.search import allocation, continuous, counts, covering, discrete
from provender.models.solvers.control import Control
from tests.models.depot_siting.cases import Case, study_of
from tests.support import public_file
from yardsticks.siting import best_known, instance

RULES = {
    "plain": {"depots": 3},
    "curve": {"depots": [1, 2, 3], "depot_cost": 250, "existing": 1},
    "priced": {"depot_cost": 400, "suppliers": 2},
    "fewest": {"within_km": 32},
    "fewest that hold": {"capacity": 0.4, "within_km": 45, "existing": 1},
    "capacity": {"depots": 3, "capacity": 0.42, "suppliers": 2},
    "all": {
        "depots": [2, 3],
        "depot_cost": 50,
        "capacity": 0.55,
        "within_km": 45,
        "existing": 1,
        "suppliers": 2,
    },
}
SHARES = {
    "share": {"depots": 2, "within_km": 40, "share_within": 0.7, "suppliers": 2},
    "fewest for a share": {"within_km": 25, "share_within": 0.7, "capacity": 0.6, "existing": 1},
}


def agrees(case, tolerance):
    if (best := case.best()) is None:
        with pytest.raises(provender.NoPlanError):
            provender.solve(case.study())
        return None
    plan = provender.solve(case.study())
    assert (len(plan["design"]), plan.objective) == (best[0], pytest.approx(best[1], rel=tolerance))
    return plan


@pytest.mark.parametrize("rules", RULES | SHARES)
def test_among_sites_the_optimum_is_found_and_proven(rules):
    plan = agrees(Case(1, 6, where="sites", **(RULES | SHARES)[rules]), 1e-9)
    assert (plan.status, plan.bound) == ("optimal", pytest.approx(plan.objective))


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.slow
def test_anywhere_the_optimum_is_found_but_not_claimed(rules):
    plan = agrees(Case(1, 5, **RULES[rules]), 1e-4)
    assert (plan.status, plan.bound) == ("feasible", None)


@pytest.mark.parametrize("seed", range(2))
def test_branching_and_the_integer_program_agree(seed, monkeypatch):
    # Distances with no geometry leave the relaxation a gap to close.
    km, names = np.random.default_rng(seed).uniform(10, 20, (24, 24)), [f"N{at}" for at in range(24)]
    lanes = [
        {"origin": one, "destination": other, "distance_km": km[i, j]}
        for i, one in enumerate(names)
        for j, other in enumerate(names)
    ]
    options = {"where": "sites", **({"depots": 3} if seed else {"depot_cost": 15})}
    study, branched = study_of([{"site": name} for name in names], options, lanes=lanes), []
    by_program, branch = provender.solve(study), discrete.branch
    monkeypatch.setattr(discrete, "FEW_LINKS", 0)
    monkeypatch.setattr(discrete, "WIDE_GAP", 1)
    monkeypatch.setattr(discrete, "exchange_depots", lambda cost, rules, span, start, control: start)
    monkeypatch.setattr(discrete, "branch", lambda *arguments: branched.append(1) or branch(*arguments))
    plan = provender.solve(study)
    assert branched
    assert (plan.objective, plan.bound) == pytest.approx((by_program.objective, by_program.objective))


@pytest.mark.parametrize("rules", [{"depots": 3, "existing": 1, "suppliers": 2}, {"within_km": 40}])
def test_a_shortlist_finds_and_proves_what_the_whole_list_does(rules, monkeypatch):
    study = Case(2, 40, where="sites", **rules).study(gap=1e-3)
    whole = provender.solve(study)
    monkeypatch.setattr(counts, "MAX_PLACES", 0)
    monkeypatch.setattr("provender.models.depot_siting.search.shortlist.MAX_LINKS", 40 * 36)
    monkeypatch.setattr("provender.models.depot_siting.search.shortlist.BLOCK", 4)
    short = provender.solve(study)
    assert 0.97 * whole.objective <= short.bound <= whole.objective * (1 + 1e-9)
    assert short.objective == pytest.approx(whole.objective, rel=1e-3)


def test_many_customers_are_grouped_and_still_keep_every_rule(monkeypatch):
    case = Case(3, 100, depots=4, capacity=0.27, within_km=40, share_within=0.95)
    monkeypatch.setattr(continuous, "MAX_CUSTOMERS", 30)
    monkeypatch.setattr(continuous, "EFFORT", 1000)
    monkeypatch.setattr(allocation, "MAX_MOVABLE", 40)
    plan = provender.solve(case.study())
    case.options = {"depots": 4, "where": "sites"}
    assert plan.objective < 1.03 * provender.solve(case.study()).objective


@pytest.mark.parametrize(("name", "depots"), [("p654", 2), ("pmed2", 10), ("pmed6", 5), ("pmedcap2", 5)])
def test_published_values(name, depots):
    folder = public_file("benchmarks/siting")
    (best,) = [cost for *case, cost in best_known(folder) if case == [name, depots]]
    tables, options = instance(folder, name, depots)
    plan = provender.solve(study_of(tables.pop("sites"), options, gap=0.005, **tables))
    assert plan.objective == pytest.approx(best, rel=1e-6)
    assert plan.bound is None if name == "p654" else 0.995 * best <= plan.bound <= best


def test_a_cover_of_sampled_points_is_thinned_and_bounded(monkeypatch):
    study = Case(5, 40, within_km=27).study()
    exact = provender.solve(study).kpis
    monkeypatch.setattr(covering, "_find_crossings", lambda network, points, reach: (points, False))
    network, control = read_network(study), Control.start(study.settings.solver)
    found = covering.cover(network, control)
    assert 1 < found.fewest <= exact["fewest_possible"] == exact["depots"] == len(found.places)
    monkeypatch.setattr(covering, "drop_depots", lambda network, places, *rest: places)
    assert len(covering.cover(network, control).places) > exact["depots"]
