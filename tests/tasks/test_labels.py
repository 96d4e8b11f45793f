import pandas as pd
import pytest

from provender.core.settings import Settings
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.supply_network.declarations import inputs as network
from provender.tasks.edits import apply_edits
from provender.tasks.labels import unify_labels
from provender.tasks.probabilities import scale_probabilities


def study_of(model, settings=(), declared=None, **tables):
    declarations = {table.name: table for table in declared or get_model(model).tables}
    frames = {name: table.input_frame(pd.DataFrame(tables.get(name))) for name, table in declarations.items()}
    return Study(Settings(name="t", model=model, **dict(settings)), declarations, frames)


def test_one_label_has_one_spelling_in_tables_settings_and_edits():
    edit = {
        "table": "sites",
        "where": {"site": ["a 1", "B", "Z"], "role": "Hub"},
        "set": {"landmass": "CUBA"},
    }
    study = study_of(
        "multimodal_hubs",
        {"options": {"pandemic": "SEVERE"}, "edits": [edit]},
        sites={"site": ["A1", "B", "C", "D"], "role": "hub", "landmass": [None, "Cuba", "cuba", "Cuba"]},
        lanes={"origin": ["a1"], "destination": ["b"], "mode": "rail"},
        availability={
            "profile": ["Severe", "severe", "severe"],
            "kind": "production",
            "name": ["b", "C", "D"],
        },
    )
    study = apply_edits(unify_labels(study), lambda table: True)
    assert set(study["sites"]["landmass"]) == {"Cuba"}
    assert study["lanes"].loc[0, ["origin", "destination"]].tolist() == ["A1", "B"]
    assert list(study["availability"]["name"]) == ["B", "C", "D"]
    assert {study.settings.options["pandemic"], *study["availability"]["profile"]} == {"severe"}
    assert {issue.severity for issue in study.issues} == {"warning"}
    assert {issue.value for issue in study.issues} == {
        "cuba",
        "a1",
        "b",
        "Severe",
        "SEVERE",
        "a 1",
        "CUBA",
        "Z",
    }


def test_labels_that_the_study_defines_both_stay_apart_and_a_third_is_refused():
    study = unify_labels(
        study_of(
            "multimodal_hubs",
            sites={"site": ["ab", "AB"], "segment": ["export", "Export"]},
            demand={"site": ["ab", "AB", "Ab"]},
            availability={"profile": "p", "kind": "segment", "name": ["export", "Export"]},
        )
    )
    assert set(study["sites"]["segment"]) == {"export", "Export"}
    assert [(i.severity, i.value, i.problem) for i in study.issues] == [
        ("error", "Ab", "this may mean 'AB' or 'ab'")
    ]


def test_a_column_that_may_name_a_group_finds_roles_regions_and_product_groups():
    study = unify_labels(
        study_of(
            "multimodal_hubs",
            declared=network.TABLES,
            sites={"site": ["P", "D"], "role": ["plant", "depot"], "region": "North East"},
            products={"product": ["Wings"], "group": "cuts"},
            lanes={
                "origin": ["Plant", "p"],
                "destination": ["northeast", "DEPOT"],
                "product": ["Cuts", "wings"],
            },
        )
    )
    rows = study["lanes"][["origin", "destination", "product"]].to_numpy().tolist()
    assert rows == [["P", "depot", "Wings"], ["plant", "North East", "cuts"]]


def test_a_generator_finds_its_regions_in_any_case():
    risks = {"North": {"loss": 0.5}, "north": {"hit_probability": 1}}
    settings = {"scenarios": {"generator": "epidemic", "by_region": risks, "by_site": {"a": {}}}}
    study = unify_labels(study_of("perishable_network", settings, sites={"site": ["A"], "region": "North"}))
    assert study.settings.scenarios["by_region"] == {"North": {"loss": 0.5, "hit_probability": 1}}
    assert list(study.settings.scenarios["by_site"]) == ["A"]


@pytest.mark.parametrize(
    ("given", "scaled"),
    [
        ([0.33] * 3, True),
        ([0.17] * 6, True),
        ([0.667, 0.167, 0.167], True),
        ([0.5, 0.4], False),
        ([0.5, 0.49], False),
        ([0.333, 0.333, 0.33], False),
        ([0.01] * 90, False),
    ],
)
def test_probabilities_are_scaled_only_within_their_own_rounding(given, scaled):
    levels = {
        "region": ["A"] * len(given) + ["B"],
        "level": [*range(len(given)), 0],
        "probability": [*given, 1],
    }
    study = scale_probabilities(study_of("multilevel_processing", disruption_levels=levels))
    total = study["disruption_levels"].groupby("region")["probability"].sum()
    assert list(total) == pytest.approx([1 if scaled else sum(given), 1])
    assert len(study.issues) == scaled
