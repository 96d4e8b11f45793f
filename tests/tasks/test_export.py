"""An exported study, solved by HiGHS alone, gives the plan's objective."""

from dataclasses import replace

import highspy
import pytest

import provender
from provender.core.errors import StudyError
from provender.models.registry import get_model
from provender.models.solvers.export import write_mps
from provender.tasks.export import export
from tests import tiny
from tests.models.depot_siting.cases import Case
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs.studies import hub_study, tiny_tables
from tests.models.supply_network.small import STRIKE, shop
from tests.models.sustainable_chain.cases import line, study_of
from tests.support import make_study

STUDIES = {
    "built[near,only]": lambda: make_study(
        "perishable_network", tiny.TABLES, risk={"weight": 0.5, "level": 0.6}
    ),
    "shortage[base,Town,2]": lambda: hub_study(tiny_tables(), periods=2),
    "placed[base,": lambda: one_depot([10, 20], {"shelf_life": 2, "order_cost": 5}),
    "flow[": lambda: study_of(line()),
    "assign[": lambda: study_of(line(), "co2", min_fill=0.5),
    "serves[E0,": lambda: Case(1, 6, 1, 2, where="sites", depot_cost=300, capacity=0.5).study(),
    "build[": lambda: livestock.study(method="integrated"),
    "ship[calm,Farm,Shop,2]": lambda: shop(
        3, STRIKE | {"capacities": "site,fixed_cost; Farm,9"}, risk={"weight": 0.5, "level": 0.6}
    ),
}


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_another_solver_finds_the_same_objective(name, tmp_path):
    study = STUDIES[name]().with_settings({"solver.gap": 1e-7})
    export(study, tmp_path / "study.mps")
    assert solved(tmp_path / "study.mps") == pytest.approx(provender.solve(study).objective, rel=1e-6)
    assert name in (tmp_path / "study.mps").read_text("utf-8")


def test_any_names_stay_apart_and_readable(tmp_path):
    study = make_study("perishable_network", tiny.TABLES)
    program = get_model("perishable_network").program(study)
    odd = [("x", "São Paulo"), ("x", "Sao\tPaulo"), ("x", "تهران" * 99), ("x", "تهران" * 98)]
    write_mps(replace(program, columns=[*odd, *program.columns[4:]]), "max", tmp_path / "odd.mps")
    assert solved(tmp_path / "odd.mps") == pytest.approx(tiny.PROFIT)
    assert "x[Sao_Paulo]~2" in (tmp_path / "odd.mps").read_text("utf-8")


def test_the_command_writes_the_file_or_says_why_not(command, tiny, tmp_path):
    done = command("export", tiny, tmp_path / "out" / "a.mps", "--set", "options.sources=2")
    assert (done.status, "to maximise" in done.out) == (0, True)
    assert solved(tmp_path / "out" / "a.mps") == pytest.approx(590)  # both depots must open
    for file, message in (
        (tmp_path / "a.lp", "must end in .mps"),
        (tiny / "sites.csv" / "a.mps", "cannot be written"),
    ):
        done = command("export", tiny, file)
        assert (done.status, message in done.err) == (2, True)
    with pytest.raises(StudyError, match="found by simulation"):
        export(one_depot([10]).with_settings({"options.policy": "shared"}), tmp_path / "a.mps")
