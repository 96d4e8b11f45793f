"""A study that cannot be meant is refused, with the row to mend."""

import pytest

from provender.core.errors import StudyError
from tests.models.supply_network.small import BAKERY, STRIKE, planned


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"supply": "site,unit_cost; Farm,2", "storage": "site,final_value; Shop,4"},
            "final_value.*profit has no bound",
        ),
        (
            {
                "products": "product,disposal_cost; milk,1",
                "supply": "site,unit_cost; Farm,0",
                "lanes": "origin,destination,fixed_cost; Farm,Shop,5",
                "storage": "site,holding_cost; Shop,0",
            },
            "supply.csv.*capacity.*nothing bounds",
        ),
        ({"demand": "site,quantity,max_late; Shop,10,1"}, "max_late.*no backlog_cost"),
        ({"demand": "site,quantity,min_life; Shop,10,3"}, "min_life.*has no shelf_life"),
        (
            {"products": "product,shelf_life; milk,3", "demand": "site,quantity,min_life; Shop,10,3"},
            "min_life.*a period has no length",
        ),
        ({"products": "product,min_age; brie,2"}, "min_age.*brie has no shelf_life"),
        ({"products": "product,min_age,shelf_life; brie,2,2"}, "min_age.*not under the shelf_life"),
        ({"discounts": "from_quantity,unit_cost; 5,1; 9,1.5"}, "above the cost of 1 from 5.*second supplier"),
        ({"limits": "measure,minimum; spend,5"}, "minimum.*takes only a maximum"),
        ({"limits": "measure,maximum; fill,0.9"}, "maximum.*takes only a minimum"),
        ({"limits": "measure,minimum; fill,98"}, "a fill is a share"),
        (
            BAKERY | {"production": "site,recipe,lead_time,final_value; Farm,bake,1,3"},
            "production.csv.*final_value.*profit has no bound",
        ),
        ({"supply": "site,unit_cost; Frm,2"}, "no such site, role or region.*Did you mean 'farm'"),
        ({"sites": "site,role,region; Farm,farm,Shop; Shop,shop,"}, "both a site and a region"),
        (
            {
                "sites": "site,role,region; Farm,farm,north; Shop,shop,",
                "supply": "site,unit_cost; farm,1; north,2",
            },
            "both stand for Farm.*neither is more specific",
        ),
        ({"lanes": "origin,destination; Farm,Shop"}, "no cost of any kind"),
        (
            {"lanes": "origin,destination,product,unit_cost,capacity; Farm,Shop,a,1,5; Farm,Shop,b,1,6"},
            "another row gives 6 for the lane from Farm to Shop",
        ),
        (
            {"products": "product,resource; milk,False; hours,True", "storage": "product; hours"},
            "resource cannot be stored",
        ),
        ({"prices": "age,price; 1,5"}, "no shelf_life"),
        (BAKERY | {"under_way": "site,recipe,runs; Farm,bake,3"}, "no production row"),
        (STRIKE | {"scenario_demand": "scenario,site,quantity; strike,farm,3"}, "demand has no row"),
        (
            {"sites": "site,option; Farm,big; Shop,", "capacities": "site,option; Farm,small"},
            "no such option",
        ),
    ],
)
def test_a_study_that_cannot_be_meant_is_refused(tables, words):
    with pytest.raises(StudyError, match=words):
        planned(3, tables)
