"""Kill runs at seeded random moments, and check after each that no published run is lost or damaged."""

import argparse
import random
import socket
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from provender.core.home import Home
from provender.flows.server import running_server
from tests.tiny import PROFIT, published, write_tiny

STEPS = ("ingest", "validate", "derive", "scenarios", "solve", "audit", "publish", "report")


def start(home: Home, study: Path) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", "provender", "run", str(study), "--home", str(home.folder)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def whole_run(home: Home, study: Path) -> dict[str, float]:
    """Run to the end, and return how long each step took."""
    with start(home, study) as process:
        assert process.stderr
        moments = {line.strip(): time.monotonic() for line in process.stderr if line.strip() in STEPS}
    assert process.returncode == 0, "the run before the kills failed"
    ends = [*list(moments.values())[1:], time.monotonic()]
    return {step: end - moments[step] for step, end in zip(STEPS, ends, strict=True)}


def kill_during(home: Home, study: Path, step: str, delay: float) -> None:
    with start(home, study) as process:
        assert process.stderr
        assert step in (line.strip() for line in process.stderr), f"the run ended before {step}"
        time.sleep(delay)
        process.kill()


def check_whole(home: Home, known: set[str]) -> set[str]:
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


def survive(home: Home, study: Path, steps: list[str], seed: int) -> Counter[str]:
    """Kill a run in each of these steps, then let two run at once. Returns the published statuses."""
    chance, durations = random.Random(seed), whole_run(home, study)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    # Publishing is where a kill could do the most harm, so it is drawn most often.
    weights = [4 if step == "publish" else 1 for step in STEPS]
    steps = random.Random(arguments.seed).choices(STEPS, weights, k=arguments.kills)
    with TemporaryDirectory() as name:
        folder, listener = Path(name), socket.create_server(("127.0.0.1", 0))
        with running_server(listener, folder / "prefect", temporary=True):
            statuses = survive(Home(folder / "home"), write_tiny(folder / "tiny"), steps, arguments.seed)
    print(f"{len(steps)} kills, by step: {dict(Counter(steps))}")
    print(f"No published run was lost or damaged. Runs on record: {dict(statuses)}")


if __name__ == "__main__":
    main()
