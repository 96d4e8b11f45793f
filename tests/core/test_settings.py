from itertools import permutations

import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.core.plan import relative_gap
from provender.core.settings import Settings, parse_options
from provender.core.settings.merging import merged, override
from provender.core.settings.sweeps import Sweep
from provender.core.wildcards import resolve_wildcards
from provender.models.analysis.alternatives import points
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


BEFORE = {
    "options": {"min_fill": 1, "sources": {"plant": 2}},
    "scenarios": {"generator": "a", "count": 3, "x": 1},
}


@pytest.mark.parametrize(
    "pairs", list(permutations(["options={a: 1}", "options.b=2", "options={sources: {depot: 3}}"]))
)
def test_blocks_and_dotted_names_merge_in_any_order(pairs):
    options = override(BEFORE, parse_overrides(pairs))["options"]
    assert options == {"min_fill": 1, "a": 1, "b": 2, "sources": {"plant": 2, "depot": 3}}


def test_the_last_word_on_a_setting_wins_however_it_is_spelled():
    layers = [{"options": {"a": 1}}, {"options.a": 2}, {"options": {"b": 3}}, {"options.a": 4}]
    for count, wanted in ((2, 2), (3, 2), (4, 4)):
        assert override(BEFORE, merged(*layers[:count]))["options"]["a"] == wanted
    assert parse_overrides(["edits=[1]", "edits=[2]"]) == {"edits": [1, 2]}


def test_null_restores_a_default_and_another_generator_starts_afresh():
    assert override(BEFORE, {"options": {"min_fill": None}})["options"] == {"sources": {"plant": 2}}
    assert override(BEFORE, {"options": {}, "scenarios": {}}) == BEFORE | {"scenarios": {}}
    assert override(BEFORE, {"scenarios": {"generator": "b"}})["scenarios"] == {"generator": "b", "count": 3}
    assert override(BEFORE, {"scenarios": {"generator": "a"}}) == BEFORE


def test_a_sweep_merges_what_it_sets_with_what_it_varies():
    sweep = Sweep(set={"options": {"a": 1}}, vary={"x": {"on": {"options": {"b": 2}}}, "options": [{"c": 3}]})
    (point,) = points(sweep, None, 9)
    assert override(BEFORE, point.changes)["options"] == BEFORE["options"] | {"a": 1, "b": 2, "c": 3}


def test_an_override_needs_a_key_and_a_value():
    with pytest.raises(StudyError, match="KEY=VALUE"):
        parse_overrides(["solver.gap"])


def test_a_more_specific_row_wins():
    rows = pd.DataFrame({"site": ["A", "A"], "period": pd.array([2, None], "Int64"), "quantity": [5, 1]})
    assert list(resolve_wildcards("demand", rows, ["site", "period"], {"period": [1, 2, 3]})["quantity"]) == [
        1,
        5,
        1,
    ]


def test_a_blank_that_is_no_wildcard_stays_and_comes_last():
    rows = pd.DataFrame({"site": [None, "A"], "period": pd.array([None, 2], "Int64"), "quantity": [5, 1]})
    assert list(resolve_wildcards("demand", rows, ["site", "period"], {"period": [1, 2]})["quantity"]) == [
        1,
        5,
        5,
    ]


def test_the_gap_leaves_out_the_constant():
    assert relative_gap(110, 109, constant=100) == pytest.approx(0.1)
    assert relative_gap(0, 0) == 0
    assert relative_gap(0, 5) is None
    assert relative_gap(5, None) is None
