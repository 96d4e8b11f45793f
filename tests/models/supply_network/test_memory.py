"""A study that cannot fit in memory."""

import psutil
import pytest

from provender.core.errors import StudyError
from provender.core.limits import MEMORY_SETTING, find_memory_limit
from provender.models.supply_network.formulation import formulating
from tests.models.supply_network.small import STRIKE, planned

FRESH = {"products": "product,shelf_life; milk,20; cream,20"}
DAILY = {"period_days": 1, "solver": {"method": "extensive"}}


def test_it_is_refused_before_it_is_built_with_the_cause_and_what_to_change(monkeypatch):
    monkeypatch.setenv(MEMORY_SETTING, "0.001")
    monkeypatch.setattr(formulating, "Formulation", None)
    tables = FRESH | STRIKE | {"storage": "site,holding_cost; ,0.5"}
    with pytest.raises(StudyError) as caught:
        planned(60, tables, **DAILY)
    for words in (
        "MB of memory",
        "ages by the day",
        "scenarios, which make about 2",
        "period_days",
        "by product",
    ):
        assert words in str(caught.value)


def test_the_same_study_fits_by_product(monkeypatch):
    monkeypatch.setenv(MEMORY_SETTING, "0.001")
    tables = FRESH | {"storage": "site,holding_cost; ,0.5"}
    with pytest.raises(StudyError, match="MB of memory"):
        planned(60, tables, **DAILY)
    assert planned(60, tables, period_days=1, solver={"method": "by_product"}).objective == pytest.approx(
        60 * 140
    )


def test_the_limit_is_the_machines_unless_it_is_set(monkeypatch):
    assert 1e8 < find_memory_limit() <= psutil.virtual_memory().total
    monkeypatch.setenv(MEMORY_SETTING, "64")
    assert find_memory_limit() == 64e9
    monkeypatch.setenv(MEMORY_SETTING, "plenty")
    with pytest.raises(StudyError, match="Give a number of gigabytes"):
        find_memory_limit()
