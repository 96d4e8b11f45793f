import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.core.plan import relative_gap
from provender.core.settings import Settings, parse_options
from provender.core.wildcards import resolve
from provender.tasks.ingest import parse_overrides, read_settings, variant_names
from tests.tiny import write_tiny


def test_every_bad_setting_is_reported_with_the_nearest_name():
    values = {"name": "x", "model": "y", "period": 3, "solver": {"gapp": 1, "time_limit": float("nan")}}
    with pytest.raises(StudyError) as caught:
        parse_options(Settings, values)
    mends = {issue.column: issue.mend for issue in caught.value.issues}
    assert mends.keys() == {"period", "solver.gapp", "solver.time_limit"}
    assert "'periods'" in mends["period"]
    assert "'gap'" in mends["solver.gapp"]


def test_an_override_beats_a_variant_which_beats_the_study(tmp_path):
    variants = {"quick": {"solver.gap": 0.1, "solver.time_limit": 5}}
    folder = write_tiny(tmp_path, solver={"gap": 0.5, "workers": 1}, variants=variants)
    solver = read_settings(folder, "quick", parse_overrides(["solver.gap=1e-4"]))[0].solver
    assert (solver.gap, solver.time_limit, solver.workers) == (1e-4, 5, 1)
    assert variant_names(folder) == ["base", "quick"]
    with pytest.raises(StudyError, match="Did you mean 'quick'"):
        read_settings(folder, "quik")


def test_an_override_needs_a_key_and_a_value():
    with pytest.raises(StudyError, match="KEY=VALUE"):
        parse_overrides(["solver.gap"])


def test_a_more_specific_row_wins():
    rows = pd.DataFrame({"site": ["A", "A"], "period": pd.array([2, None], "Int64"), "quantity": [5, 1]})
    assert list(resolve(rows, ["site", "period"], {"period": [1, 2, 3]})["quantity"]) == [1, 5, 1]


def test_the_gap_leaves_out_the_constant():
    assert relative_gap(110, 109, constant=100) == pytest.approx(0.1)
    assert relative_gap(0, 0) == 0
    assert relative_gap(0, 5) is None
    assert relative_gap(5, None) is None
