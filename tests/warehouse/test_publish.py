import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet
import pytest

from provender.core.errors import ProvenderError, TransientError
from provender.core.home import Home
from provender.tasks.publish import publish_files
from provender.tasks.runs import steps
from provender.tasks.runs.catalogue import result_tables
from provender.warehouse.connection import open_warehouse
from provender.warehouse.views import VIEWS
from tests.tiny import PROFIT, TABLES, change, published, solve_stored, store_run, write_tiny

HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"


def holding(path, then=""):
    """Another process that has the file open until it reads a line."""
    command = [sys.executable, "-c", f"{HOLD}; {then}", path]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    process.stdout.readline()
    return process


def test_one_schema_with_comments_views_and_parquet(home, stored):
    columns = published(
        home, "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    )
    declared = [*result_tables().values(), *VIEWS]
    assert {(table, column) for table, column, _ in columns} == {
        (t.name, c) for t in declared for c in t.names
    }
    assert all(comment for _, _, comment in columns)
    assert all("run_id" in table.names for table in declared)
    assert published(home, "SELECT count(*) FROM duckdb_tables() WHERE comment IS NULL") == [(0,)]

    assert published(home, "SELECT -sum(amount) FROM expected_costs") == [(pytest.approx(PROFIT),)]
    assert published(home, "SELECT delivered FROM expected_service WHERE site = 'A'") == [
        (pytest.approx(85),)
    ]
    assert published(home, "SELECT quantity FROM expected_flows WHERE origin = 'P'") == [
        (pytest.approx(125),)
    ]
    parquet = duckdb.read_parquet(str(home.parquet / stored / "flows.parquet")).fetchall()
    assert parquet == published(home, "SELECT * FROM flows")


def test_a_column_name_has_one_type_in_all_models():
    from provender.models.registry import MODEL_NAMES, get_model

    for table in (table for name in MODEL_NAMES for table in get_model(name).results):
        assert [c.kind for c in table.columns] == [result_tables()[table.name][c].kind for c in table.names]


def test_users_text_stays_text_and_raw_cells_are_kept_as_typed(home, tmp_path):
    name = "x'); DROP TABLE runs; --"
    tables = {
        table: [{key: name if value == "near" else value for key, value in row.items()} for row in rows]
        for table, rows in TABLES.items()
    }
    tables["prices"] = [{"age": 0, "price": "$10.00"}]
    store_run(home, write_tiny(tmp_path / "odd", tables, name=name))
    assert published(
        home, "SELECT study, site FROM runs JOIN design USING (run_id) WHERE role = 'depot'"
    ) == [(name, name)]
    with open_warehouse(home) as connection:
        raw = connection.execute(
            "SELECT source_row, cells FROM raw.rows WHERE table_name = 'prices'"
        ).fetchall()
        clean = connection.execute("SELECT price FROM clean.perishable_network__prices").fetchall()
    assert (raw, clean) == ([(2, ["0", "$10.00"])], [(10,)])


def test_duckdb_1_reads_the_published_file(home, stored):
    assert published(home, "SELECT tags['storage_version'] FROM duckdb_databases() WHERE NOT internal") == [
        ("v1.0.0+",)
    ]
    if not (old := os.environ.get("PROVENDER_OLD_DUCKDB")):
        pytest.skip("the rest needs DuckDB 1.x, installed in the folder that PROVENDER_OLD_DUCKDB names")
    queries = [f"SELECT count(*) FROM {table.name}" for table in (*result_tables().values(), *VIEWS)]
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(duckdb.__version__[0])\n"
    )
    script += "for query in sys.argv[2:]: print(c.execute(query).fetchone()[0])"
    env = os.environ | {"PYTHONPATH": old}
    lines = subprocess.check_output(
        [sys.executable, "-c", script, home.results, *queries], env=env, text=True
    ).split()
    assert lines == ["1", *(str(published(home, query)[0][0]) for query in queries)]


def test_a_run_publishes_under_a_reader_and_an_edited_file_changes_it(home, tiny, stored):
    reader = holding(home.results, "print(held.execute('SELECT count(*) FROM runs').fetchone()[0])")
    change(tiny / "lanes.csv", "P,near,1", "P,near,9")
    second = store_run(home, tiny)
    assert reader.communicate("\n")[0].strip() == "1"  # it still sees the old file, whole
    ((run_id, objective, changes),) = published(home, "SELECT run_id, objective, changes FROM latest_runs")
    assert (run_id, objective) == (second.run_id, pytest.approx(4 * 125 - 110))
    assert "the table lanes changed; the objective moved by -210.00; opened far; closed near" in changes


@pytest.mark.slow
def test_large_tables_keep_the_latest_runs_and_prune_removes_the_rest(
    home, tmp_path, monkeypatch, command, stored
):
    monkeypatch.setenv("PROVENDER_KEEP_RUNS", "1")
    folder = write_tiny(tmp_path / "tiny", variants={"other": {"solver.gap": 0.01}})
    old, other, new = stored, *(store_run(home, folder, variant).run_id for variant in ("other", None))

    def runs_in(table):
        return {row[0] for row in published(home, f"SELECT run_id FROM {table}")}

    assert runs_in("flows") == {other, new}
    assert runs_in("design") == {other, old, new} == {path.name for path in home.parquet.iterdir()}
    assert "Deleted 0" in command("prune", "--keep", 1, "--older-than", 1).out
    assert old in command("prune", "--keep", 1, "--dry-run").out
    assert old in runs_in("runs")
    assert "Deleted 1" in command("prune", "--keep", 1).out
    assert (
        runs_in("runs") == runs_in("design") == {other, new} == {path.name for path in home.parquet.iterdir()}
    )
    with open_warehouse(home) as connection:
        assert connection.execute("SELECT count(DISTINCT run_id) FROM raw.rows").fetchall() == [(2,)]


def test_the_parquet_files_of_all_runs_stack_and_those_of_an_earlier_release_too(home, stored):
    file = home.parquet / stored / "runs.parquet"
    duckdb.sql("SELECT 'old' AS run_id, now()::TIMESTAMP AS started_at").write_parquet(str(file))
    (home.folder / "parquet-layout").unlink()
    with steps.start_run(home, "failed", None) as run:
        steps.record_failure(run, ProvenderError("blank where the other has values, and half a \udc80"))
    publish_files(home)
    runs = pyarrow.concat_tables(map(pyarrow.parquet.read_table, home.parquet.glob("*/runs.parquet")))
    assert sorted(runs["status"].to_pylist()) == ["failed", "optimal"]
    assert runs.schema.field("started_at").type.tz == "UTC"
    assert sorted((each.replace(tzinfo=None),) for each in runs["started_at"].to_pylist()) == published(
        home, "SELECT started_at FROM runs ORDER BY 1"
    )
    for file in home.parquet.glob("*/*.parquet"):
        assert all(field.nullable for field in pyarrow.parquet.read_schema(file))


def test_prune_removes_old_sweep_points(home, command):
    home.sweeps.mkdir(parents=True)
    for name in ("old.json", "new.json"):
        (home.sweeps / name).touch()
    os.utime(home.sweeps / "old.json", (0, 0))
    assert "2 sweep points" in command("prune", "--keep", 1, "--dry-run").out
    assert command("prune", "--keep", 10**30, "--older-than", "1e300").out == "Deleted 0 runs.\n"
    command("prune", "--keep", 1, "--older-than", 1)
    assert [file.name for file in home.sweeps.iterdir()] == ["new.json"]


def test_results_that_cannot_be_replaced_wait_for_the_next_chance(home, stored, command, monkeypatch):
    replace, count = Path.replace, "SELECT count(*) AS runs FROM runs"

    def as_on_windows(self, target):
        if target == home.results:
            raise PermissionError(13, "The process cannot access the file")
        return replace(self, target)

    with steps.start_run(home, "second", None) as run:
        steps.record_failure(run, ProvenderError("no"))
    with monkeypatch.context() as held:
        held.setattr(Path, "replace", as_on_windows)
        assert "The run is kept" in publish_files(home)
        assert published(home, count) == [(1,)]
        assert command("query", count, "--csv").out == "runs\n2\n"
    command("query", count)
    assert published(home, count) == [(2,)]


def test_the_warehouse_is_free_during_a_solve_and_a_live_run_is_not_published(home, tiny):
    seen = []

    def meanwhile(progress):
        if not seen:
            holding(home.warehouse).communicate("\n")
            publish_files(home)
            seen.append(published(home, "SELECT count(*) FROM runs"))

    with steps.start_run(home, "tiny", None) as run:
        solve_stored(run, tiny)
        steps.solve_step(run, meanwhile)
    assert seen == [[(0,)]]
    publish_files(home)  # its owner has gone without finishing it
    assert published(home, "SELECT status FROM runs") == [("interrupted",)]


def test_a_program_that_holds_the_warehouse_is_a_passing_fault(home):
    publish_files(home)
    reader = holding(home.warehouse)
    with pytest.raises(TransientError, match="BI tools should open"):
        publish_files(home)
    reader.communicate("\n")


def test_a_full_disk_leaves_the_published_tables_whole(tmp_path, tiny, first_run):
    first, disk = first_run, tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=100m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small tmpfs")
    try:
        home = Home(disk)
        shutil.copytree(first.home.folder, disk, dirs_exist_ok=True)
        with steps.start_run(home, "tiny", None) as second:
            solve_stored(second, tiny)
            steps.audit_step(second)
        for spare in (0, 20_000, 200_000):
            free = os.statvfs(disk)
            (disk / "filler").write_bytes(bytes(free.f_bavail * free.f_frsize - spare))
            with pytest.raises(ProvenderError, match="No space left"):
                publish_files(home)
            assert published(home, "SELECT DISTINCT run_id FROM flows") == [(first.run_id,)]
            assert [path.name for path in home.parquet.iterdir()] == [first.run_id]
            (disk / "filler").unlink()
        publish_files(home)
        assert published(home, "SELECT run_id FROM latest_runs") == [(second.run_id,)]
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
