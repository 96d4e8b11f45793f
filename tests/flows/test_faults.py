"""Kill runs at seeded random moments, and check after each that no published run is lost or damaged."""

import random
import subprocess
import sys
import time
from collections import Counter

import duckdb
import pytest

from tests.tiny import PROFIT, published

pytestmark = pytest.mark.slow

STEPS = ("ingest", "validate", "derive", "scenarios", "solve", "audit", "publish", "report")


def start(home, study):
    command = [sys.executable, "-m", "provender", "run", str(study), "--home", str(home.folder)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def whole_run(home, study):
    """Run to the end, and return how long each step took."""
    with start(home, study) as process:
        assert process.stderr
        moments = {line.strip(): time.monotonic() for line in process.stderr if line.strip() in STEPS}
    assert process.returncode == 0, "the run before the kills failed"
    ends = [*list(moments.values())[1:], time.monotonic()]
    return {step: end - moments[step] for step, end in zip(STEPS, ends, strict=True)}


def kill_during(home, study, step, delay):
    with start(home, study) as process:
        assert process.stderr
        assert step in (line.strip() for line in process.stderr), f"the run ended before {step}"
        time.sleep(delay)
        process.kill()


def check_whole(home, known):
    """The published plans. They must include all those known, each whole in both copies."""
    totals = dict(published(home, "SELECT run_id, -sum(amount) FROM expected_costs GROUP BY run_id"))
    plans = {row[0] for row in published(home, "SELECT run_id FROM runs WHERE status = 'optimal'")}
    assert known <= plans == totals.keys(), "a published run was lost"
    assert all(abs(total - PROFIT) < 1e-6 for total in totals.values()), "a published run is damaged"
    assert published(home, "SELECT sum(quantity) FROM expected_flows JOIN latest_runs USING (run_id)") == [
        (250,)
    ]
    files = {tuple(sorted(file.name for file in (home.parquet / run_id).iterdir())) for run_id in plans}
    assert len(files) == 1, "a Parquet folder is incomplete"
    flows = duckdb.read_parquet([str(home.parquet / run_id / "flows.parquet") for run_id in plans])
    assert flows.aggregate("sum(quantity)").fetchall() == [(600 * len(plans),)]
    return plans


def survive(home, study, steps, durations):
    """Kill a run in each of these steps after a good one; then let two run at once. Returns statuses."""
    chance = random.Random(1)
    known = check_whole(home, set())
    for step in steps:
        kill_during(home, study, step, chance.random() * durations[step])
        known = check_whole(home, known)
    with start(home, study) as first, start(home, study) as second:
        errors = [process.communicate()[1] for process in (first, second)]
    assert first.returncode == second.returncode == 0, errors
    check_whole(home, known)
    statuses = Counter(row[0] for row in published(home, "SELECT status FROM runs"))
    assert statuses.total() == len(steps) + 3, "a killed run left no record"
    return statuses


def test_kills_lose_nothing_and_two_runs_at_once_recover_and_mark_the_dead(
    prefect_server, home, tiny, stored
):
    statuses = survive(home, tiny, ["derive", "publish"], {"derive": 0.2, "publish": 0.4})
    assert statuses == {"optimal": 4, "interrupted": 1}


def test_fifty_kills_lose_nothing(request, home, tiny):
    if not request.config.getoption("thorough"):
        pytest.skip("takes minutes: ask for it with --thorough")
    request.getfixturevalue("prefect_server")
    # Publishing is where a kill could do the most harm, so it is drawn most often.
    weights = [4 if step == "publish" else 1 for step in STEPS]
    statuses = survive(home, tiny, random.Random(1).choices(STEPS, weights, k=50), whole_run(home, tiny))
    assert statuses.keys() <= {"optimal", "interrupted"}
