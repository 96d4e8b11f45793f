import threading
import time

import psutil
import pytest

import provender
from provender.core.settings import SolverSettings
from provender.tasks.runtime.workers import SCHEDULER_SETTING, workers_for
from tests.models.supply_network.drawn_range import draw_range
from tests.support import REFERENCE
from tests.tiny import PROFIT

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed", reason="needs the dask extra")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


def tasks_begun(cluster):
    return cluster.scheduler.n_tasks


def test_benders_gives_the_same_plan_when_a_worker_is_killed_midway(cluster, monkeypatch):
    settings = {"solver.method": "benders", "solver.gap": 1e-6}
    study = provender.load_study(REFERENCE / "perishable-1", settings=settings)
    alone = provender.solve(study)
    monkeypatch.setenv(SCHEDULER_SETTING, cluster.scheduler_address)
    victim, killed_at = psutil.Process(cluster.workers[0].pid), []

    def kill_midway():
        deadline = time.monotonic() + 120
        while tasks_begun(cluster) < 8 and time.monotonic() < deadline:
            time.sleep(0.01)
        victim.kill()
        killed_at.append(tasks_begun(cluster))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    spread = provender.solve(study)
    killer.join()
    assert 8 <= killed_at[0] < tasks_begun(cluster)
    assert spread.objective == pytest.approx(alone.objective, rel=1e-6)
    assert spread["design"].equals(alone["design"])


def test_an_evaluation_is_the_same_on_the_cluster(cluster, tiny, monkeypatch):
    for table in ("scenarios", "scenario_demand"):
        (tiny / f"{table}.csv").unlink()
    study = provender.load_study(
        tiny, settings={"periods": 6, "scenarios": {"generator": "epidemic", "count": 2}}
    )
    plan = provender.solve(study)
    alone = provender.evaluate(study, plan, count=12, replays=0)
    monkeypatch.setenv(SCHEDULER_SETTING, cluster.scheduler_address)
    before = tasks_begun(cluster)
    spread = provender.evaluate(study, plan, count=12, replays=0)
    assert tasks_begun(cluster) > before
    assert spread["evaluations"].equals(alone["evaluations"])


def test_the_blocks_of_a_solve_by_product_run_on_the_cluster(cluster, monkeypatch):
    study = draw_range(3, method="by_product")
    alone = provender.solve(study)
    monkeypatch.setenv(SCHEDULER_SETTING, cluster.scheduler_address)
    before = tasks_begun(cluster)
    spread = provender.solve(study)
    assert tasks_begun(cluster) > before
    assert spread["flows"].equals(alone["flows"])


def test_a_sweep_runs_on_the_cluster(cluster, tiny, tmp_path, monkeypatch):
    monkeypatch.setenv(SCHEDULER_SETTING, cluster.scheduler_address)
    before = tasks_begun(cluster)
    found = provender.sweep(tiny, vary={"scale.prices.price": [1, 2]}, home=tmp_path)
    assert tasks_begun(cluster) == before + 2
    assert list(found["sweeps"]["objective"]) == pytest.approx([PROFIT, PROFIT + 1250])


def test_a_bad_address_is_explained(monkeypatch):
    monkeypatch.setenv(SCHEDULER_SETTING, "nonsense://127.0.0.1")
    with pytest.raises(provender.ProvenderError, match="No Dask scheduler"), workers_for(SolverSettings()):
        pass
