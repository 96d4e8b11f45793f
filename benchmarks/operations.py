"""What running unattended costs: publishing as history grows, BI queries on it, and a tiny run end to end."""

import argparse
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import print_machine
from provender.core.home import Home
from provender.flows.server import running_server
from provender.tasks.examples import find_study
from provender.tasks.publish import publish_files
from provender.tasks.runs import steps
from provender.warehouse.connection import connect, open_warehouse
from provender.warehouse.runs import new_id, now
from provender.warehouse.tables import Schema

BI_PAGE = Path(__file__).parent.parent / "docs" / "bi.md"


def seconds(action: Callable[[], object]) -> float:
    started = time.monotonic()
    action()
    return time.monotonic() - started


def ask(home: Home, query: str) -> None:
    with connect(home.results, read_only=True) as connection:
        connection.execute(query).fetchall()


def copy_run(home: Home, run_id: str, count: int) -> list[str]:
    """Store a real run's results again under new ids, which is what solving it again would store."""
    ids = [new_id() for _ in range(count)]
    with open_warehouse(home) as connection:
        for name in Schema(connection, "results").columns:
            times = ", $now AS started_at, $now AS finished_at" if name == "runs" else ""
            connection.execute(
                f'INSERT INTO results."{name}" SELECT old.* REPLACE (copies.id AS run_id{times})'
                f' FROM results."{name}" AS old, (SELECT unnest($new) AS id) AS copies'
                " WHERE old.run_id = $old ORDER BY copies.id",
                {"old": run_id, "new": ids} | ({"now": now()} if times else {}),
            )
    return ids


def history(home: Home, study: str, runs: int) -> None:
    with steps.start_run(home, study, None) as run:
        steps.ingest_step(run, find_study(study), None, {"solver.gap": 0.01})
        steps.derive_step(run)
        steps.scenarios_step(run)
        steps.solve_step(run, lambda progress: None)
        steps.audit_step(run)

    def publish_three() -> float:
        times = []
        for _ in range(3):
            copy_run(home, run.run_id, 1)
            times.append(seconds(lambda: publish_files(home)))
        return statistics.median(times)

    copy_run(home, run.run_id, 2)
    publish_files(home)
    early = publish_three()
    for name in copy_run(home, run.run_id, runs - 11):
        # The folders of the runs in between are only ever listed, and writing each would take minutes.
        shutil.copytree(home.parquet / run.run_id, home.parquet / name)
    copy_run(home, run.run_id, 3)  # the latest are read, so they are published for real
    publish_files(home)
    late = publish_three()
    print(f"Publishing {study}: {early:.2f} s at run 5 (baseline), {late:.2f} s at run {runs}", end="")
    print(f": {late / early:.2f} times")
    queries = re.findall(r"(?ms)^```sql\n(.*?)^```", BI_PAGE.read_text(encoding="utf-8"))
    times = [seconds(lambda query=query: ask(home, query)) for query in queries]
    print(f"Slowest of {len(times)} example queries, with connecting: {max(times):.3f} s")


def tiny_run(folder: Path) -> None:
    command = [sys.executable, "-m", "provender", "run", "starter", "--home", str(folder)]

    def measured() -> str:
        began = time.time()
        total = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
        return (
            f"{Home(folder).results.stat().st_mtime - began:.1f} s to published tables, {total:.1f} s to exit"
        )

    os.environ.pop("PREFECT_API_URL", None)
    print(f"A tiny study with no server (baseline): {measured()}")
    with running_server(socket.create_server(("127.0.0.1", 0)), folder / "prefect", temporary=False):
        measured()  # it waits for the server to come up
        for _ in range(5):
            print(f"With a server running: {measured()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default="mississippi")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--only", choices=("history", "tiny"))
    arguments = parser.parse_args()
    print_machine()
    with TemporaryDirectory() as folder:
        if arguments.only != "tiny":
            history(Home(Path(folder) / "history"), arguments.study, arguments.runs)
        if arguments.only != "history":
            tiny_run(Path(folder) / "tiny-run")


if __name__ == "__main__":
    main()
