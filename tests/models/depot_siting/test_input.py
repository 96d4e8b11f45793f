"""Bad input is refused with its place, and input that would be passed over is warned of."""

import pytest

import provender
from tests.models.depot_siting.cases import flat, study_of

TWO, ONE = flat((0, 0), (3, 4)), {"depots": 1}
LANE = [{"origin": "A", "destination": "B", "distance_km": 1}]
DEPOT = {"site": "D", "role": "depot", "x": 1, "y": 1}


@pytest.mark.parametrize(
    ("sites", "options", "tables", "words"),
    [
        (TWO, {}, {}, "options.depots: nothing decides"),
        (TWO, {"depots": 3}, {}, "only 2 customers"),
        (TWO, {"depots": 1, "share_within": 0.5}, {}, "a share needs a distance"),
        (TWO, {"depots": 1, "where": "towns"}, {}, "a flat map has no towns"),
        ([*TWO, {"site": "C2", "x": 1}], ONE, {}, "'C2': it has only one of x and y"),
        ([*TWO, {"site": "C2"}], ONE, {}, "'C2': it has no coordinates"),
        ([*TWO, {"site": "C2", "latitude": 1, "longitude": 1}], ONE, {}, "not on the globe"),
        ([{"site": "A"}, {"site": "B"}], ONE, {"lanes": LANE}, "Set it to sites"),
        (
            [{"site": name} for name in "ABC"],
            {**ONE, "where": "sites"},
            {"lanes": LANE},
            "'C': it has no lane",
        ),
        ([*TWO, *({**DEPOT, "site": name, "status": "open"} for name in "DE")], ONE, {}, "2 existing depots"),
        (TWO, ONE, {"demand": [{"site": "C0", "quantity": 0}]}, "no site has any demand"),
        (
            TWO,
            {"capacity": 9},
            {"settings": {"periods": 2}, "demand": [{"site": "C0", "period": 1, "quantity": 1}]},
            "the same demand in every period",
        ),
    ],
)
def test_errors(sites, options, tables, words):
    with pytest.raises(provender.StudyError, match=words):
        study_of(sites, options, **tables)


@pytest.mark.parametrize(
    ("sites", "tables", "words"),
    [
        (TWO, {"demand": [{"site": "C0", "quantity": 1}]}, "do not pull on any depot: C1"),
        ([*TWO, DEPOT], {}, "candidate depots play no part: D"),
        ([*TWO, {**DEPOT, "role": "supplier"}], {}, "suppliers do not pull"),
        (TWO, {"lanes": [{"origin": "C0", "destination": "C1"}]}, "lanes are not used"),
    ],
)
def test_warnings(sites, tables, words):
    assert words in "".join(map(str, study_of(sites, ONE, **tables).issues))
