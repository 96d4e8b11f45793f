"""The bundled study as a planner uses it, and the study that follows from an answer."""

import pytest

import provender
from provender.models.registry import get_model
from provender.tasks.drafts import write_draft
from provender.tasks.report.network import network_view
from provender.tasks.runs.stored import load_run, read_results
from tests.models.depot_siting.cases import Case, flat
from tests.support import write_study
from tests.tiny import store_run

MODEL = get_model("depot_siting")


@pytest.mark.slow
def test_a_stored_run_leads_to_a_network_study(command, home, tmp_path):
    folder = tmp_path / "grocer"
    assert command("init", folder, "--from", "grocer").status == 0
    text = (folder / "study.yaml").read_text("utf-8")
    (folder / "study.yaml").write_text(text.replace("[1, 2, 3, 4, 5, 6, 7]", "[1, 2]"), "utf-8")
    run = store_run(home, folder)
    study, plan, _ = load_run(run)
    depots = set(plan["design"]["site"])
    assert depots <= set(read_results(home, "sites", run_id=run.run_id)["site"])

    view = network_view(MODEL.with_new_sites(study, plan), plan)
    colours = {site["name"]: site.get("colour") for site in view["sites"]}
    assert len({colours[depot] for depot in depots}) == len(depots) > 1
    assert all(colours[row.origin] == colours[row.destination] for row in plan["assignments"].itertuples())

    assert command("init", tmp_path / "design", "--from", "latest").status == 0
    design = provender.load_study(tmp_path / "design")
    sites = design["sites"].query("role == 'depot'").set_index("site")
    assert (design.settings.model, set(sites.index)) == ("supply_network", depots)
    assert list(sites.index[sites["status"] == "open"]) == ["Daventry depot"]
    # There, a depot may draw on its nearest supplier.
    assert 0.7 * plan.objective < provender.solve(design).objective <= plan.objective


@pytest.mark.parametrize("where", ["anywhere", "sites"])
def test_the_network_study_has_the_same_optimum(where, tmp_path):
    study = Case(4, 6, 1, where=where, depot_cost=150, capacity=0.45, within_km=45).study()
    plan = provender.solve(study)
    design = provender.load_study(write_draft(MODEL.next_study(study, plan), "next", tmp_path))
    assert provender.solve(design).objective == pytest.approx(plan.objective, rel=1e-3)


def test_a_run_of_another_model_leads_to_no_study(command, stored, tmp_path):
    done = command("init", tmp_path / "next", "--from", stored)
    assert (done.status, "does not lead to another study" in done.err) == (2, True)
    assert not (tmp_path / "next").exists()


@pytest.mark.slow
def test_each_analysis_works_or_refuses(tmp_path):
    sites = [*flat((0, 0), (10, 0)), {"site": "D", "role": "depot", "status": "open", "x": 0, "y": 0}]
    folder = write_study(
        tmp_path, "depot_siting", {"sites": sites}, options={"within_km": 1, "depot_cost": 1}
    )
    costs = provender.compare(folder, today=True)["comparisons"].query("name == 'objective'")
    assert dict(zip(costs["design"], costs["value"], strict=True)) == {"today": 11, "optimised": 2}
    points = provender.sweep(folder, vary={"options.within_km": [1, 20], "options.depot_cost": [15]})[
        "sweeps"
    ]
    assert list(points["objective"]) == [30, 25]
    study = provender.load_study(folder)
    for analysis, words in ((provender.evaluate, "is deterministic"), (provender.stress, "has no outages")):
        with pytest.raises(provender.StudyError, match=words):
            analysis(study, provender.solve(study))
