"""The company of `integrator`, with its orders, stock and flocks in a database that follows each plan."""

import shutil
from datetime import date, timedelta

import yaml

from provender.tasks.examples import examples
from tests.tiny import published

MONDAYS = [date(2027, 1, 4) + timedelta(weeks=week) for week in range(3)]
QUERIES = {
    "demand": """SELECT id AS "order", shop AS site, 'breast' AS product, due AS date, tonnes AS quantity
        FROM orders WHERE due BETWEEN :start AND :end""",
    "opening_stock": "SELECT site, product, quantity, age, arrives AS date, counted FROM stock",
    "under_way": "SELECT site, 'grow' AS recipe, runs, ends AS date FROM flocks WHERE ends >= :start",
}


def set_up(folder, database, connection, notify):
    shutil.copytree(
        examples()["integrator"], folder, ignore=shutil.ignore_patterns("opening_*", "under_way*")
    )
    settings = yaml.safe_load((folder / "study.yaml").read_text("utf-8"))
    sources = {table: {"sql": sql, "connection": connection, "into": table} for table, sql in QUERIES.items()}
    sources["opening_stock"] |= {"date_field": "counted", "max_age_days": 2}
    settings |= {"start": "next monday", "sources": sources, "notify": notify, "schedule": False}
    settings |= {"scenarios": {"generator": "events", "count": 3}, "evaluation": {"seconds": 0}}
    (folder / "study.yaml").write_text(yaml.safe_dump(settings), "utf-8")

    database("DELETE FROM orders")
    for number, monday in enumerate(MONDAYS):
        database(f"INSERT INTO orders VALUES ('SO-{number + 1}', 'Atlanta', '{monday + timedelta(2)}', 185)")
    database(
        "CREATE TABLE stock (site text, product text, quantity float, age int, arrives date, counted date)"
    )
    count(
        database,
        MONDAYS[0],
        [("Havana", "frozen legs", 170, 0, MONDAYS[0]), ("plant", "breast", 10, 1, MONDAYS[0])],
    )
    database("CREATE TABLE flocks (site text, runs float, ends date)")
    for week in range(6):
        database(f"INSERT INTO flocks VALUES ('farm', 400, '{MONDAYS[0] + timedelta(weeks=week)}')")


def count(database, day, stock):
    database("DELETE FROM stock")
    for site, product, quantity, age, arrives in stock:
        database(f"INSERT INTO stock VALUES ('{site}', '{product}', {quantity}, {age}, '{arrives}', '{day}')")


def carry_out(database, home, run_id):
    """Place the week's flocks. Returns the stock that the week leaves, on hand and at sea."""
    query = "SELECT site, quantity, due_date FROM actions WHERE run_id = ? AND recipe = 'grow'"
    for site, runs, ends in published(home, query, run_id):
        database(f"INSERT INTO flocks VALUES ('{site}', {runs}, '{ends}')")
    left = """
        SELECT site, product, quantity, coalesce(age + 1, 0), end_date + 1
        FROM inventory JOIN periods USING (run_id, period)
        WHERE run_id = $1 AND period = 1 AND scenario = 's1'
        UNION ALL SELECT destination, product, quantity, 0, due_date
        FROM actions WHERE run_id = $1 AND action = 'ship' AND due_date > date"""
    return published(home, left, run_id)
