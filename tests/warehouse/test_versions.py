import lzma
import shutil
from pathlib import Path

import duckdb
import pytest

from provender.core.declarations import Column
from provender.core.errors import ProvenderError
from provender.core.results import KPIS
from provender.models.registry import MODEL_NAMES
from provender.tasks.audit import audit
from provender.tasks.publish import publish_files, report
from provender.tasks.runs.steps import summary
from provender.tasks.runs.stored import Run, analysis_sections, load_run
from provender.warehouse.connection import connect, open_warehouse
from provender.warehouse.migrate import MIGRATIONS, migrate, stored_version
from provender.warehouse.tables import Schema
from tests.tiny import published, store_run

FIXTURES = Path(__file__).parent.parent / "fixtures"
VERSIONS = range(1, len(list(MIGRATIONS.glob("*.sql"))) + 1)
# As the first release headed the reports of these runs.
DECISIONS = {
    "multimodal_hubs": "Open 3 of the 9 hubs: Houston rail, Port of Havana and Port of New Orleans.",
    "multilevel_processing": "Open 1 of the 2 depots: D2.",
    "livestock_bilevel": "Open 10 of the 31 farms and 10 of the 31 slaughterhouses.",
    "perishable_network": "Open the plant (P) and 1 of the 2 depots (near).",
}


def contents(connection):
    """A digest of the values in each column of each table, but for the schema's version."""
    tables = connection.execute(
        "SELECT schema_name, table_name FROM duckdb_tables()"
        " WHERE database_name = current_database() AND table_name <> 'schema_version'"
    ).fetchall()
    digests = {}
    for schema, table in tables:
        found = connection.execute(f'SELECT sum(hash(COLUMNS(*)::TEXT, rowid)) FROM {schema}."{table}"')
        sums, names = found.fetchone(), connection.table(f'{schema}."{table}"').columns
        digests |= {(schema, table, name): digest for name, digest in zip(names, sums, strict=True)}
    return digests


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.slow
def test_a_stored_warehouse_of_every_version_opens_whole(version, home, tiny, tmp_path):
    home.folder.mkdir()
    home.warehouse.write_bytes(lzma.decompress((FIXTURES / f"warehouse-{version}.duckdb.xz").read_bytes()))
    with connect(shutil.copy(home.warehouse, tmp_path / "old.duckdb")) as connection:
        before = contents(connection)
    publish_files(home)
    with open_warehouse(home) as connection:
        after = contents(connection)
    assert len(before) > 500
    assert [name for name in before if after.get(name) != before[name]] == []
    plans = published(home, "SELECT run_id, model FROM latest_runs ORDER BY started_at")
    assert len(plans) == 5
    assert {model for _, model in plans} <= set(MODEL_NAMES)
    for run_id, _ in plans:
        study, plan, _ = load_run(Run(home, run_id))
        audit(study, plan)  # it passes only if every input and result came back
    decisions = {model: summary(Run(home, run_id))["decision"] for run_id, model in plans}
    assert {model: decisions[model] for model in DECISIONS} == DECISIONS
    page = report(Run(home, plans[-1][0])).read_text()
    assert "urvive" in page
    assert f"<h1>{decisions[plans[-1][1]]}</h1>" in page
    sections = [section for run_id, _ in plans for section in analysis_sections(Run(home, run_id))]
    assert [each.title for each in sections if each.heads_evaluation] == ["How the design does when tested"]
    assert published(home, "SELECT count(*) > 0 FROM stress_tests") == [(True,)]
    kinds = published(home, "SELECT kind FROM analyses ORDER BY kind")
    assert kinds == [("compare",), ("evaluate",), ("stress",), ("sweep",)]
    assert published(home, "SELECT \"column\" FROM data_issues WHERE severity = 'error'") == [
        ("options.min_fill",)
    ]
    new = store_run(home, tiny)
    assert published(home, "SELECT count(*) FROM runs") == [(8,)]
    assert not new.report.exists()
    stored = published(home, "SELECT decision FROM runs WHERE run_id = ?", new.run_id)
    assert stored == [(summary(new)["decision"],)] == [(DECISIONS["perishable_network"],)]


def test_a_newer_warehouse_is_refused_untouched(home):
    with open_warehouse(home) as connection:
        connection.execute("INSERT INTO state.schema_version VALUES (999)")
    before = home.warehouse.read_bytes()
    with pytest.raises(ProvenderError, match="newer Provender"):
        publish_files(home)
    assert home.warehouse.read_bytes() == before


def test_a_migration_applies_once_and_whole_or_not_at_all(home, tmp_path):
    with open_warehouse(home) as connection:
        connection.execute("INSERT INTO raw.headers VALUES ('run', 'old name', [])")
    scripts = shutil.copytree(MIGRATIONS, tmp_path / "migrations")
    rename = "UPDATE raw.headers SET table_name = table_name || '!';"
    (scripts / "900_good.sql").write_text(rename)
    (scripts / "901_bad.sql").write_text(f"{rename} SELECT nonsense;")
    for _ in range(2):
        with connect(home.warehouse) as connection, pytest.raises(duckdb.Error):
            migrate(connection, scripts)
    with connect(home.warehouse) as connection:
        assert stored_version(connection) == 900
        assert connection.execute("SELECT table_name FROM raw.headers").fetchall() == [("old name!",)]


def test_a_newly_declared_column_is_added_and_old_rows_stay(home):
    wider = KPIS.with_columns(Column("note", "text", "A new column."))
    for table, row in ((KPIS, {"name": "old"}), (wider, {"name": "new", "note": "here"})):
        with open_warehouse(home) as connection:
            Schema(connection, "results").append(table, "run", table.frame([row]))
    with open_warehouse(home) as connection:
        assert connection.execute("SELECT name, note FROM results.kpis").fetchall() == [
            ("old", None),
            ("new", "here"),
        ]
