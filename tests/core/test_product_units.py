"""Each product's unit, and totals over products."""

import pandas as pd
import pytest

from provender.core.product_units import ProductUnits
from provender.core.wording import unit_after

UNITS = ProductUnits("kg", {"yoghurt": "case"}, {"yoghurt": 6.0})
ROWS = pd.DataFrame({"product": ["yoghurt", "cheddar", None], "quantity": [10.0, 7.0, 1.0], "cost": 2.0})


def test_only_a_product_with_a_unit_counts_by_its_weight():
    weighed = UNITS.weigh(ROWS)
    assert weighed["quantity"].tolist() == [60, 7, 1]
    assert weighed["cost"].tolist() == [2, 2, 2]
    assert UNITS.list_units(ROWS["product"]).tolist() == ["case", "kg", "kg"]


def test_a_total_is_in_a_product_s_unit_only_if_it_is_of_that_product_alone():
    assert UNITS.describe_total(ROWS[:1]) == "10 cases"
    assert UNITS.describe_total(ROWS) == "68 kg"


@pytest.mark.parametrize(
    ("value", "unit", "written"),
    [(12, "case", "cases"), (1, "case", "case"), (2, "box", "boxes"), (2, "cases", "cases")]
    + [(12, unit, unit) for unit in ("kg", "CS", "each", "cwt", "ctn", "case of 12")],
)
def test_a_unit_is_plural_only_where_it_is_a_noun(value, unit, written):
    assert unit_after(value, unit) == written
