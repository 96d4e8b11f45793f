import pytest

from provender.tasks.plausibility import demand_gaps, odd_coordinates
from tests.tasks.test_labels import study_of

IRAN = [(35.7, 51.4), (36.3, 59.6), (32.7, 51.7), (38.1, 46.3), (29.6, 52.5), (27.2, 56.3), (34.3, 47.1)]


def test_a_customer_a_period_or_a_product_without_demand_is_named():
    study = study_of(
        "sustainable_chain",
        {"periods": 3},
        sites={"site": ["A", "B", "C"], "role": "customer"},
        products={"product": ["cuts", "whole"]},
        demand={"site": ["A", "A", "B", "B"], "period": [1, 2, 1, 2], "product": [None, None, None, "whole"]},
    )
    assert [(issue.value, issue.problem) for issue in demand_gaps(study)] == [
        ("C", "this customer has no row in demand.csv, so it wants nothing"),
        (None, "no row gives demand for period 3, so nothing is wanted then"),
        ("B", "B / cuts has no demand in period 2, but has in others"),
    ]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([(33.3, 44.4), (34.5, 69.2)], None),
        ([(51.4, 35.7), (52.5, 29.6)], "swapping"),
        ([(35.7, -51.4)], "longitude's sign"),
        ([(0, 0)], "latitude 0, longitude 0"),
        ([(40.7, -74.0)], "km from the others"),
        ([(40.7, -74.0), (41.9, -77.6), (39.9, -75.2)], None),
    ],
)
def test_a_site_in_an_odd_place_is_named_with_the_likely_slip(more, message):
    latitude, longitude = zip(*IRAN, *more, strict=True)
    sites = {"site": [f"S{n}" for n in range(len(latitude))], "latitude": latitude, "longitude": longitude}
    issues = list(odd_coordinates(study_of("perishable_network", sites=sites)))
    assert [issue.value for issue in issues] == (sites["site"][len(IRAN) :] if message else [])
    assert all(message in issue.problem for issue in issues)
