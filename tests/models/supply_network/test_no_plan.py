"""A study with no plan is told which rule it misses, by how much, and what would help."""

import pytest

from provender.core.errors import NoPlanError
from tests.models.supply_network.small import NO_STORE, STRIKE, TWO_FARMS, planned


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"demand": "site,quantity; Shop,25"},
            r"Shop must get 25 \w+ in period 1 \(min_fill\), but is 5 short[\s\S]*"
            r"supply.capacity \(20\) at Farm",
        ),
        (
            {
                "demand": "site,quantity; Shop,5",
                "lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,1",
            },
            "none can be there before period 2.*opening_stock",
        ),
        (
            STRIKE | NO_STORE | {"demand": "site,quantity; Shop,5"},
            "in scenario strike, Shop must get 5 .* period 3",
        ),
        ({"storage": "site,final; Shop,70"}, r"must hold 70 .* period 3 \(storage.final\), but is 10 short"),
        ({"limits": "measure,minimum; supplied,61"}, "supplied must be at least 61 .* but comes to 60"),
        (
            {"demand": "site,quantity; Shop,10", "limits": "measure,maximum; shipped,28"},
            r"is 2 short[\s\S]*limits.maximum \(28\)",
        ),
        (
            {
                "demand": "site,quantity; Shop,3",
                "capacities": "site,fixed_cost; Farm,9",
                "limits": "measure,maximum; open,0",
            },
            "gave way: the number of open sites must be at most 0 .* comes to 1",
        ),
        (
            TWO_FARMS
            | {
                "demand": "site,quantity; Shop,9",
                "sites": "site,role,sources; Farm,farm,; Far,farm,; Shop,shop,1",
            },
            "is 3 short, and may receive from only 1 origin",
        ),
    ],
)
def test_no_plan_is_explained(tables, words):
    with pytest.raises(NoPlanError, match=words):
        planned(3, tables)
