"""Each database and driver: one statement, the study's time zone, the time limit and binary cells."""

import io
from datetime import datetime

import pyarrow.parquet as pq
import pytest

from provender.core import limits
from provender.core.errors import StudyError
from provender.tasks.readers.dates import parse_dates
from provender.tasks.sources import statements
from provender.tasks.sources.database import query
from provender.tasks.sources.dialects import DIALECTS
from tests.tasks.sources.databases import new_database
from tests.tasks.sources.support import settings_with

SECRET = "PROVENDER_SECRET_ERP"
POSTGRESQL = ["postgresql+psycopg", "postgresql+psycopg2", "postgresql+pg8000"]
MARIADB = ["mariadb+pymysql", "mysql+pymysql", "mysql+mysqlconnector"]
# The horizon ends on 4 April. The clocks go forward on 14 March in New York.
WEEKS = {"start": "2027-03-08", "periods": 4, "period_days": 7}
WIPE = "; COMMIT; DELETE FROM orders; COMMIT"


def on(*drivers):
    return pytest.mark.parametrize("database", drivers, indirect=True)


@pytest.fixture
def database(request, tmp_path, monkeypatch):
    with new_database(request.param, tmp_path) as made:
        made.run("CREATE TABLE orders (id integer)", "INSERT INTO orders VALUES (1)")
        monkeypatch.setenv(SECRET, made.address)
        yield made


@pytest.fixture
def ask(tmp_path):
    def first_column(sql, timeout=30, **more):
        settings = settings_with(
            {"erp": {"sql": sql, "connection": SECRET, "timeout": timeout}}, **WEEKS, **more
        )
        rows = pq.read_table(io.BytesIO(query(settings.sources["erp"], settings, tmp_path)))
        return rows.column(0).to_pandas()

    return first_column


def assert_one_statement(ask, database, queries):
    """Each query gives its value, with or without a last semicolon. Nothing may follow it."""
    for sql, value in queries.items():
        assert list(ask(sql)) == list(ask(f"{sql}\n; -- that's all; really")) == [value]
        with pytest.raises(StudyError, match="second statement"):
            ask(f"{sql}\n{WIPE} -- '")
    assert database.run("SELECT count(*) FROM orders") == [(1,)]


@on("sqlite", *POSTGRESQL, *MARIADB)
@pytest.mark.slow
def test_a_second_statement_is_refused_and_a_semicolon_in_quotes_or_comments_is_not(database, ask):
    queries = {
        "SELECT id FROM orders": "1",
        "SELECT 'it''s; 5% :end' AS \"a;'\"": "it's; 5% :end",
        "/* it's; */ SELECT 1 -- it's; up to :end": "1",
    }
    if database.driver in POSTGRESQL:
        queries |= {
            r"SELECT 'a\' AS b": "a\\",
            r"SELECT E'\';' AS b": "';",
            "SELECT E'a'\n'\\';' AS b": "a';",
            "SELECT $q$;$$ ''$q$ AS a$b$": ";$$ ''",
            "SELECT /* /* */ ''; */ 1 # 3": "2",
        }
    elif database.driver in MARIADB:
        queries |= {
            r"SELECT '\';' AS `a;'`": "';",
            r'SELECT "\";" AS b': '";',
            "# it's;\nSELECT /* /* */ 1--1": "2",
            "SELECT /*!40001 SQL_NO_CACHE */ 1": "1",
        }
    else:
        queries |= {r"SELECT 'a\' AS [b;']": "a\\", "SELECT /* /* */ 1 AS `a;'`": "1"}
    assert_one_statement(ask, database, queries)


@on(POSTGRESQL[1])
def test_postgresql_may_read_backslashes_in_the_old_way(database, ask):
    database.run(f"ALTER DATABASE {database.engine.url.database} SET standard_conforming_strings = off")
    assert_one_statement(ask, database, {r"SELECT '\';' AS a": "';"})


@on(MARIADB[0])
def test_mariadb_reads_quotes_by_its_mode_and_writes_no_file(database, ask, monkeypatch, tmp_path):
    for sql in (f"SELECT 1 /*! {WIPE} */", f"SELECT 1 INTO OUTFILE '{tmp_path / 'out'}'"):
        with pytest.raises(StudyError, match="may only read"):
            ask(sql)
    monkeypatch.setenv(SECRET, f"{database.address}?sql_mode=NO_BACKSLASH_ESCAPES")
    assert_one_statement(ask, database, {r"SELECT 'a\' AS b": "a\\"})
    monkeypatch.setenv(SECRET, f"{database.address}?sql_mode=ANSI_QUOTES")
    assert_one_statement(ask, database, {r'SELECT 1 AS "a\"': "1"})


@pytest.mark.parametrize(
    ("syntax", "sql"),
    [
        (statements.SQL_SERVER, "SELECT [a]];'], [delete], last_update FROM a INNER MERGE JOIN b ON 1 = 1"),
        (statements.ORACLE, "SELECT q'[it's;]', q'!;'!' FROM dual"),
    ],
)
def test_the_quoting_of_databases_that_have_no_test_server(syntax, sql):
    assert statements.extract_query(f"{sql};", syntax) == sql
    with pytest.raises(StudyError, match="second statement"):
        statements.extract_query(f"{sql}{WIPE} -- '", syntax)


def test_sql_server_needs_no_semicolon_and_rounds_to_a_300th_of_a_second():
    with pytest.raises(StudyError, match="holds COMMIT"):
        statements.extract_query("SELECT 1 COMMIT DELETE FROM orders", statements.SQL_SERVER)
    settings = settings_with({}, **WEEKS)
    end = DIALECTS["mssql"](settings, 1, 1).bound("end", settings.calendar)
    assert end == datetime(2027, 4, 4, 23, 59, 59, 997_000)


@on(*POSTGRESQL, *MARIADB)
def test_the_studys_zone_decides_an_orders_day_and_the_servers_does_not(database, ask, monkeypatch):
    times = ("2027-03-08 04:30", "2027-04-04 23:30", "2027-04-05 03:30", "2027-04-05 04:30")  # in UTC
    rows = "INSERT INTO times VALUES " + ", ".join(f"('{time}')" for time in times)
    if database.driver in POSTGRESQL:
        database.run("CREATE TABLE times (due timestamptz)", "SET timezone = 'UTC'", rows)
        database.run(f"ALTER DATABASE {database.engine.url.database} SET timezone = 'Asia/Tokyo'")
    else:
        database.run("CREATE TABLE times (due timestamp)", "SET time_zone = '+00:00'", rows)
        monkeypatch.setenv(SECRET, f"{database.address}?init_command=SET time_zone='%2B09:00'")

    def days(timezone):
        cells = ask("SELECT due FROM times WHERE due <= :end ORDER BY due", timezone=timezone)
        return list(parse_dates(cells, timezone=timezone).values.dt.strftime("%m-%d"))

    assert days(None) == ["03-08", "04-04"]
    assert days("America/New_York") == ["03-07", "04-04", "04-04"]
    assert days("Pacific/Kiritimati") == ["03-08"]
    assert ask("SELECT due FROM times WHERE due > :end AND due < :start").empty


@on("sqlite")
def test_sqlite_compares_times_and_not_their_spelling(database, ask):
    inside = [
        "2027-03-08",
        "2027-03-08T05:00Z",
        "2027-04-05T03:59:59Z",
        "2027-04-05 05:00+02:00",
        "31/03/2027",
    ]
    inside += ["2027-04-04T23:59:59.9999", "4 April 2027", "04/04/2027 23:00", "2027-04-05 02:00 UTC"]
    outside = ["2027-03-08T04:59Z", "2027-04-05", "2027-04-04T23:00-07:00", "13/04/2027", "01/01/2027"]
    rows = ", ".join(f"('{text}')" for text in inside + outside)
    database.run("CREATE TABLE times (due)", f"INSERT INTO times VALUES {rows}")
    for test in ("due BETWEEN :start AND :end", ":start <= due AND :end >= due"):
        assert list(ask(f"SELECT due FROM times WHERE {test}", timezone="America/New_York")) == inside
    database.run("INSERT INTO times VALUES ('01/05/2027')")
    sql = "SELECT due FROM times WHERE due <= :end"
    with pytest.raises(StudyError, match=r"01/05/2027.*ambiguous"):
        ask(sql)
    assert "01/05/2027" in list(ask(sql, reading={"date_order": "mdy"}))


@on("sqlite")
def test_sqlite_reads_virtual_tables_and_still_writes_nothing(database, ask):
    database.run("CREATE VIRTUAL TABLE notes USING fts5(a)", "INSERT INTO notes VALUES ('milk')")
    assert list(ask("SELECT a FROM notes WHERE notes MATCH 'milk'")) == ["milk"]
    assert list(ask("SELECT atom FROM json_tree('[[3]]') WHERE atom")) == ["3"]
    assert list(ask("SELECT name FROM pragma_table_info('orders')")) == ["id"]
    with pytest.raises(StudyError, match="readonly"):
        ask("WITH one AS (SELECT 1) DELETE FROM orders")


@on(*POSTGRESQL)
def test_a_failed_query_gives_the_servers_words_and_logs_nothing(database, ask, caplog):
    with pytest.raises(StudyError, match='the query failed: relation "gone" does not exist'):
        ask("SELECT * FROM gone")
    assert not [record for record in caplog.records if record.exc_info]


@on(MARIADB[0], MARIADB[2])
def test_mariadb_stops_a_query_that_passes_the_timeout(database, ask):
    with pytest.raises(StudyError, match=r"took over 0\.2 s"):
        ask("SELECT sum(seq % 7) FROM seq_1_to_99999999999", timeout=0.2)
    running = (
        "SELECT info FROM information_schema.processlist WHERE db = database() AND info LIKE 'SELECT sum%'"
    )
    assert database.run(running) == []


@on(MARIADB[0])
def test_the_row_limit_does_not_wait_for_the_rest(database, ask, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(StudyError, match="over the limit of 2"):
        ask("SELECT seq FROM seq_1_to_99999999999")


@on("sqlite", *POSTGRESQL, MARIADB[0], MARIADB[2])
def test_binary_cells_are_text_or_else_hexadecimal(database, ask):
    cell = "decode('{}', 'hex')" if database.driver in POSTGRESQL else "x'{}'"
    for digits, text in {"Café".encode().hex(): "Café", "53686f700000": "Shop", "ff00a1": "ff00a1"}.items():
        assert list(ask(f"SELECT {cell.format(digits)} AS a")) == [text]
    if database.driver in MARIADB:
        database.run(
            "CREATE TABLE kinds (a varbinary(9), b bit, c set('x', 'y'))",
            "INSERT INTO kinds VALUES ('Shop', 1, 'x,y')",
        )
        assert [ask(f"SELECT {name} FROM kinds")[0] for name in "abc"] == ["Shop", "1", "x,y"]
