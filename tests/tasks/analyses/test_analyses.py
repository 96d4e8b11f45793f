"""The analyses from files, through the public functions."""

import os
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import provender
from provender import StudyError
from provender.core.settings import Settings, parse_options
from provender.models.analysis.alternatives import points
from provender.models.registry import get_model
from provender.tasks.analyses.sweep_points import parse_factors
from provender.tasks.examples import examples
from provender.tasks.ingest import ingest, read_settings
from tests.models.analysis.cases import EXACT, MODEL, coastal_outbreaks, solved, solved_once, two_depots
from tests.support import write_study

DEMAND = {"scale.demand.quantity": [0.5, 1, 1.5]}


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path / "study", MODEL, two_depots(), solver=EXACT)


@pytest.mark.slow
def test_worker_processes_give_the_same_results_as_one():
    run = solved(two_depots(0), scenarios=coastal_outbreaks(0.1, demand="stationary"))
    alone, shared = (
        provender.evaluate(*run, count=12, replays=2, settings={"solver.workers": n}) for n in (1, 2)
    )
    for name in alone.tables:
        pd.testing.assert_frame_equal(alone[name], shared[name])


def test_workers_end_when_their_parent_is_killed():
    script = """
import os, time
from provender.core.settings import SolverSettings
from provender.tasks.runtime.workers import open_worker_pool
with open_worker_pool(SolverSettings(workers=2)) as pool:
    print(pool.map("", lambda _: os.getpid(), [0])[0], flush=True)
    pool.map("", time.sleep, [600, 600])
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        os.kill(parent.pid, signal.SIGKILL)
        parent.communicate(timeout=120)  # the workers hold the pipe open for as long as they live
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE


def test_given_scenarios_are_read_checked_and_used(tmp_path):
    run = solved_once()
    (tmp_path / "scenarios.csv").write_text("scenario,probability\nquiet,0.75\nflood,0.25\nnever,0\n")
    (tmp_path / "outages.csv").write_text("scenario,site,loss\nflood,Safe,1\n")
    found = provender.evaluate(*run, scenarios=tmp_path)
    assert found["evaluations"].set_index("name").loc["mean_objective", "value"] == pytest.approx(450)
    assert found["evaluation_scenarios"].set_index("scenario").loc["never", "objective"] == pytest.approx(700)
    (tmp_path / "outages.csv").write_text("scenario,site,loss\nflood,Sfae,1\n")
    with pytest.raises(StudyError, match=r"outages\.csv, row 2.*Sfae"):
        provender.evaluate(*run, scenarios=tmp_path)


@pytest.mark.parametrize("name", ["options.sources", "scenarios.count", "scenarios.loss"])
def test_a_setting_that_an_evaluation_would_ignore_is_refused(name):
    with pytest.raises(StudyError, match="cannot change that setting"):
        provender.evaluate(*solved_once(), settings={name: 1})


def test_the_six_designs_are_solved_and_face_the_same_outages(tmp_path):
    tables = two_depots()
    for row in tables["sites"]:
        row |= {"backup_cost": 9, "fortification_cost": 1, "expansion_cost": 6}
    found = provender.compare(write_study(tmp_path, MODEL, tables, solver=EXACT), designs=True)
    profit = found["comparisons"].query("name == 'objective'").set_index("design")["value"]
    assert profit.to_dict() == pytest.approx(
        {
            "ignore_risk": 600,
            "avoid_risk": 700,
            "backup": 700,  # a shut depot has no throughput for what it buys
            "fortification": 900 - 0.3 * 100,
            "expansion": 700,
            "multiple_sourcing": 600,
        }
    )


def test_a_strategy_without_a_price_is_not_compared(folder):
    with pytest.raises(StudyError, match="backup would cost nothing"):
        provender.compare(folder, designs=True)


def test_todays_network_is_its_open_sites_alone(tmp_path, folder):
    with pytest.raises(StudyError, match="does not say what today's network is"):
        provender.compare(folder, today=True)
    tables = two_depots()
    tables["sites"][1]["status"] = "open"
    found = provender.compare(write_study(tmp_path / "pinned", MODEL, tables, solver=EXACT), today=True)
    assert "optimised has 100 money more profit than today" in found.sections[0].headline
    assert "optimised closes Cheap; opens Safe" in found.sections[-1].text


def test_a_grid_solves_every_combination_and_goes_on_past_an_infeasible_one(folder):
    found = provender.sweep(folder, vary={"scale.demand.quantity": [0.5, 3], "options.min_fill": [0, 1]})
    rows = found["sweeps"]
    assert list(rows["status"]) == ["optimal", "optimal", "optimal", "infeasible"]
    assert list(rows["objective"][:3]) == pytest.approx([0.7 * 500 - 100, 200, 1700])
    assert rows["levels"][3] == "scale.demand.quantity=3, options.min_fill=1"
    costs = found["sweep_figures"].query("kind == 'cost'").groupby("point")["value"].sum()
    assert list(costs) == pytest.approx([-250, -200, -1700])


def test_an_interrupted_sweep_resumes_unless_its_data_changed(folder, tmp_path):
    steps = []

    def stop_after_two(step, done, total):
        if (step, done) == ("points", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        provender.sweep(folder, vary=DEMAND, home=tmp_path, on_progress=stop_after_two)
    found = provender.sweep(folder, vary=DEMAND, home=tmp_path, on_progress=lambda *now: steps.append(now))
    assert [now for now in steps if now[0] == "points"] == [("points", 0, 1), ("points", 1, 1)]
    assert list(found["sweeps"]["objective"]) == pytest.approx([250, 700, 1200])
    (folder / "prices.csv").write_text("age,price\n0,20\n")
    found = provender.sweep(folder, vary={"scale.demand.quantity": [1]}, home=tmp_path)
    assert list(found["sweeps"]["objective"]) == pytest.approx([1700])


def test_a_ready_sweep_tests_a_design_that_ignores_risk_on_fresh_outages(tmp_path):
    sweeps = {"risk": {"vary": {"design": ["ignore_risk", "avoid_risk"]}, "test_on": 4}}
    write_study(tmp_path, MODEL, two_depots(0), solver=EXACT, scenarios=coastal_outbreaks(50), sweeps=sweeps)
    rows = provender.sweep(tmp_path, "risk")["sweeps"]
    assert list(rows["objective"]) == pytest.approx([900, 700])
    assert list(rows["test_objective"]) == pytest.approx([-100, 700])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "either a name or factors"),
        ({"name": "budget"}, "no such sweep"),
        (
            {"vary": {"options.sorces": [1]}},
            r"unknown setting \(at options.sorces=1\). Did you mean 'sources'",
        ),
        ({"vary": {"scale.demand.quantiy": [2]}}, "Did you mean 'quantity'"),
        ({"vary": {"scale.demand": [2]}}, "a table and a column"),
        ({"vary": {"periods": [1, 1]}}, "twice"),
        ({"vary": {"design": ["backups"]}}, "Did you mean 'backup'"),
        ({"vary": {"periods": [1]}, "settings": {"periods": 2}}, "both set and varied"),
        ({"vary": DEMAND, "test_on": 10}, "no generator"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_solve(folder, asked, message):
    with pytest.raises(StudyError, match=message):
        provender.sweep(folder, **asked)


def test_one_at_a_time_starts_from_the_study_as_given():
    vary = parse_factors(["options.strategies=[backup],[backup, expansion]", "scale.demand.quantity=2"])
    values = {"name": "x", "model": MODEL, "sweeps": {"s": {"mode": "one_at_a_time", "vary": vary}}}
    found = points(parse_options(Settings, values).sweeps["s"], get_model(MODEL), 100)
    assert list(map(str, found)) == [
        "as given",
        "options.strategies=[backup]",
        "options.strategies=[backup, expansion]",
        "scale.demand.quantity=2",
    ]


def test_the_papers_48_instances_are_a_ready_sweep(tmp_path):
    folder = examples()["epidemic"]
    sweeps = {
        name: points(sweep, get_model(MODEL), 100) for name, sweep in read_settings(folder)[0].sweeps.items()
    }
    assert len({repr(point) for point in sweeps["instances"]}) == 48
    for found in sweeps.values():
        assert not ingest(folder, None, found[-1].changes, tmp_path)[0].issues
