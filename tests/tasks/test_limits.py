"""What is large but sound runs, and what would exhaust the machine is refused before it does."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from provender.core import limits
from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from provender.core.settings.reading import ReadingSettings
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.parameters.distances import great_circle_km
from provender.models.parameters.lanes import derive_lanes
from provender.models.registry import get_model
from provender.tasks.readers.grids import load_grid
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


def test_a_billion_workers_are_refused():
    with pytest.raises(StudyError, match=r"solver\.workers.*1024"):
        make_study("perishable_network", TABLES, solver={"workers": 10**9})


def test_a_small_parquet_file_that_expands_to_10_gb_is_refused(tmp_path):
    cells = pa.DictionaryArray.from_arrays(np.zeros(100_000, "int32"), ["x" * 100_000])
    pq.write_table(pa.table({"site": cells}), tmp_path / "sites.parquet", store_schema=False)
    assert (tmp_path / "sites.parquet").stat().st_size < limits.MEGABYTE
    with pytest.raises(StudyError, match="bytes when unpacked"):
        load_grid(tmp_path / "sites.parquet", ReadingSettings())


@pytest.mark.parametrize("kind", ["prefixes", "fixed", "workbook"])
def test_other_ways_of_storing_a_repeated_text_once_are_measured_too(tmp_path, monkeypatch, kind):
    path, texts = tmp_path / "sites", ["x" * 10_000] * 500
    if kind == "workbook":
        with xlsxwriter.Workbook(path) as book:
            book.add_worksheet().write_column(0, 0, ["site", *texts])
    elif kind == "fixed":
        pq.write_table(pa.table({"site": pa.array(texts, pa.binary(10_000))}), path)
    else:
        pq.write_table(
            pa.table({"site": texts}), path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
        )
    assert list(load_grid(path, ReadingSettings()).cells[0]) == ["site", *texts]
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", limits.MEGABYTE)
    with pytest.raises(StudyError, match="over the limit"):
        load_grid(path, ReadingSettings())
