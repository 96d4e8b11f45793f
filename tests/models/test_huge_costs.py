"""Planners bar a lane or a size with a huge cost. The plan is then the one that a merely high cost gives."""

import pytest

import provender
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multilevel_processing import cases as multilevel
from tests.models.multimodal_hubs import studies as hubs
from tests.models.perishable_network import cases as perishable
from tests.models.sustainable_chain import cases as chain
from tests.support import make_study


def priced(study, table, where, **figure):
    ((column, value),) = figure.items()
    chosen = study[table].eval(where)
    assert chosen.any()
    return study.with_tables(
        **{table: study[table].assign(**{column: study[table][column].mask(chosen, value)})}
    )


def stores():
    return make_study(multilevel.MODEL, multilevel.odd_tables(1, 3), periods=3)


@pytest.mark.parametrize(
    ("make", "method", "table", "where", "column"),
    [
        (lambda: perishable.random_study(1), "benders", "lanes", "index == 0", "unit_cost"),
        (stores, "integer_l_shaped", "products", "index >= 0", "outsourcing_cost"),
        (stores, "extensive", "capacities", "option == 'large'", "fixed_cost"),
        (lambda: hubs.hub_study(hubs.tiny_tables()), "bbdp", "lanes", "mode == 'rail'", "distance_km"),
        (lambda: chain.study_of(chain.line("D2")), "profit", "lanes", "origin == 'D1'", "distance_km"),
        (lambda: chain.study_of(chain.line("D2")), "profit", "lanes", "origin == 'D1'", "unit_cost"),
        (livestock.study, "integrated", "lanes", "distance_km >= 300", "unit_cost"),
    ],
)
@pytest.mark.slow
def test_a_huge_cost_bars_as_a_high_one_does(make, method, table, where, column):
    study = make().with_settings({"solver": {"method": method, "gap": 0, "workers": 1}})
    high, huge = (provender.solve(priced(study, table, where, **{column: value})) for value in (1e5, 1e25))
    assert (huge.status, huge.objective, huge.bound) == ("optimal", *[pytest.approx(high.objective)] * 2)


def test_a_huge_cost_that_must_be_paid_is_paid_in_full_or_refused():
    study = perishable.chain(1, customer={"lost_sale_cost": 1}, capacities=perishable.sizes(P=1, D=1))
    usual = provender.solve(study)
    short = usual["service"]["shortage"].sum()
    dear = provender.solve(priced(study, "sites", "role == 'customer'", lost_sale_cost=1e9))
    assert dear.objective == pytest.approx(usual.objective - short * (1e9 - 1), rel=1e-12)
    with pytest.raises(provender.StudyError, match=r"lost_sale_cost.*too large to solve with"):
        provender.solve(priced(study, "sites", "role == 'customer'", lost_sale_cost=1e25))
