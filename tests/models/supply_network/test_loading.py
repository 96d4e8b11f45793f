"""A run reads its network once, and never takes another study's."""

import pytest

import provender
from provender.models.supply_network.network import loading
from provender.models.supply_network.network.reading import NetworkReader
from tests.models.supply_network.small import STRIKE, shop


@pytest.fixture
def readings(monkeypatch):
    counted, read = [], NetworkReader.read
    loading._kept.clear()
    monkeypatch.setattr(NetworkReader, "read", lambda self: counted.append(self) or read(self))
    return counted


def test_checks_solve_and_analyses_share_one_network(readings):
    study = shop(3, STRIKE)
    plan = provender.solve(study)
    provender.stress(study, plan)
    assert len(plan["cost_to_serve"])
    assert len(readings) == 1


def test_a_table_that_is_changed_in_place_is_read_again(readings):
    study = shop(1)
    assert provender.solve(study).objective == pytest.approx(70)
    study["supply"].loc[0, "unit_cost"] = 4
    assert provender.solve(study).objective == pytest.approx(50)
    assert len(readings) == 2
