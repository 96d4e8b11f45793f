"""`auto` races its method against the plain form on a small study."""

import threading

import pytest

import provender
from provender.models.multilevel_processing.search import methods as stores
from provender.models.multimodal_hubs.search import methods as hub_methods
from provender.models.solvers import racing
from provender.models.solvers.highs import Outcome
from provender.models.solvers.two_stage import methods as two_stage
from provender.models.solvers.two_stage.extensive import build_extensive_form, make_no_plan_error
from tests.models.multilevel_processing import cases as multilevel
from tests.models.multimodal_hubs import studies as hubs
from tests.models.perishable_network import cases as perishable
from tests.models.solvers.newsvendor import Newsvendor, control
from tests.support import make_study

TIED = {"lanes": ("unit_cost", "distance_km"), "capacities": ("fixed_cost",)}


def hub_study(seed):
    tables, settings = hubs.random_tables(seed)
    return hubs.hub_study(tables, **settings)


STUDIES = {
    "hubs": hub_study,
    "perishable": perishable.random_study,
    "multilevel": lambda seed: make_study(multilevel.MODEL, multilevel.odd_tables(seed, 3), periods=3),
}


def tied(name, seed):
    """Every lane costs the same, and so does every size."""
    study = STUDIES[name](seed)
    for table, columns in TIED.items():
        same = {column: study[table][column].min() for column in columns if column in study[table]}
        study = study.with_tables(**{table: study[table].assign(**same)})
    return study.with_settings({"solver": {"method": "auto", "gap": 1e-6, "workers": 1}})


def wait_until_stopped(limits):
    while not limits.expired():
        threading.Event().wait(0.01)


def stalled_hubs(search):
    wait_until_stopped(search.control)


def stalled_benders(stages, limits, hints):
    wait_until_stopped(limits)
    return Outcome("no_solution")


def stalled_stores(stages, limits, hints):
    wait_until_stopped(limits)
    raise make_no_plan_error(Outcome("no_solution"), limits)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize(("seed", "stalls"), [(1, False), (2, True)])
@pytest.mark.slow
def test_auto_proves_what_the_plain_form_does_even_if_its_method_stalls(monkeypatch, name, seed, stalls):
    monkeypatch.setattr(racing, "HEAD_START", 0.0)
    monkeypatch.setattr(two_stage, "MAX_EXTENSIVE_COLUMNS", 0)
    monkeypatch.setattr(two_stage, "MAX_COLUMNS_WITH_LITTLE_GAIN", 0)
    if stalls:
        monkeypatch.setattr(hub_methods, "solve_bbdp", stalled_hubs)
        monkeypatch.setattr(two_stage, "solve_benders", stalled_benders)
        monkeypatch.setattr(stores, "solve_integer_l_shaped", stalled_stores)
    study = tied(name, seed)
    plan, plain = provender.solve(study), provender.solve(study.with_settings({"solver.method": "extensive"}))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(plain.objective, rel=1e-5))


def test_a_method_that_ends_first_keeps_the_plain_form_from_starting(monkeypatch):
    monkeypatch.setattr(racing, "HEAD_START", 600.0)
    assert racing.race(lambda _: 7, build_extensive_form(Newsvendor().stages()), control()) == (
        7,
        Outcome("no_solution"),
    )
