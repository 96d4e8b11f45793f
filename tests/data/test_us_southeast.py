"""The tutorial study, on the publishers' files."""

import pytest

import provender
from provender.core.errors import StudyError
from tests.support import public_file


def test_without_its_files_it_says_where_to_get_each(home):
    with pytest.raises(StudyError) as error:
        provender.load_study("us-southeast")
    assert ["Get it from " in issue.mend for issue in error.value.issues] == [True] * 5


@pytest.mark.slow
def test_it_keeps_the_published_figures_and_gives_an_audited_plan(home):
    settings = {"source_folder": str(public_file("statistics")), "scenarios.reduce_to": 2, "solver.gap": 0.05}
    study = provender.load_study("us-southeast", "worse-flu", settings)
    assert not study.issues
    assert [len(study.sites(role)) for role in ("plant", "depot", "customer")] == [56, 8, 12]
    assert len(study.records["zone_members"]) == 516
    people = 5_108_468 + 22_610_726 + 11_029_227 + 2_939_690 + 5_373_555 + 7_126_489  # the states' own rows
    tonnes = 0.05 * people * 57.82708 / 1000 * 91 / 365
    assert study.resolved("demand")["quantity"].sum() == pytest.approx(tonnes)
    rates = study["regions"].set_index("region")["outbreak_rate"]
    assert rates["SC"] == pytest.approx(3 * 0.5 * 7 / 813)  # no outbreak in poultry, so only the prior

    plan = provender.solve(study)
    assert plan.objective > 0 and plan.gap <= 0.05
    assert plan.tables["service"].groupby("scenario")["demand"].sum().max() == pytest.approx(tonnes)
