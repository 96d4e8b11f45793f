"""What is large but sound runs, and what would exhaust the machine is refused before it does."""

import numpy as np
import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.parameters.distances import great_circle_km
from provender.models.parameters.lanes import derive_lanes
from provender.models.registry import get_model
from tests.support import make_study
from tests.tiny import TABLES


def test_the_nearest_of_3000_sources_for_each_of_3000_customers():
    points = np.random.default_rng(1).uniform(30, 40, (6000, 2))
    sites = pd.DataFrame(points, columns=["latitude", "longitude"]).assign(
        site=[f"s{number:04}" for number in range(6000)], role=["depot"] * 3000 + ["customer"] * 3000
    )
    declared = {table.name: table for table in get_model("perishable_network").tables}
    settings = parse_options(Settings, {"name": "t", "model": "perishable_network", "derive": {"nearest": 3}})
    study = Study(settings, declared, {name: table.input_frame() for name, table in declared.items()})
    lanes = derive_lanes(study.with_tables(sites=sites), [Tier("depot", "customer")])["lanes"]
    assert len(lanes) == 9000
    for customer in (3000, 4567, 5999):
        nearest = np.argsort(great_circle_km(*points[:3000].T, *points[customer]))[:3]
        assert set(lanes["origin"][lanes["destination"] == f"s{customer}"]) == {f"s{n:04}" for n in nearest}


@pytest.mark.parametrize("more", [{}, {"reduce_to": 2}, {"count": 10_000}])
def test_too_many_periods_by_scenarios_are_refused_before_any_is_drawn(more):
    tables = {name: rows for name, rows in TABLES.items() if "scenario" not in name}
    scenarios = {"generator": "epidemic", "count": 100_000} | more
    with pytest.raises(StudyError, match="x periods x scenarios is over the limit"):
        make_study("perishable_network", tables, periods=5000, scenarios=scenarios)
