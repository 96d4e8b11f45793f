"""A small weekly study, of which a test replaces some tables."""

import sqlite3
from contextlib import closing

import pandas as pd
from openpyxl import Workbook

import provender
from tests.support import write_study

WEEKS = {
    "start": "2027-01-04",
    "periods": 4,
    "period_days": 7,
    "units": {"quantity": "t", "currency": "GBP"},
}
TABLES = {
    "sites": "site,role\nFarm,farm\nShop,shop\nCafe,shop\nDeli,shop",
    "products": "product,shelf_life\nmilk,3\nrice,\nsalt,",
    "supply": "site,unit_cost\nFarm,10",
    "lanes": "origin,destination,unit_cost\nFarm,shop,1",
    "storage": "site\nshop",
    "demand": "site,quantity\nshop,5",
}


def write(folder, settings=(), **tables):
    """A table is the text of a CSV file, or else a list of rows for a workbook."""
    values = {name: value for name, value in (WEEKS | dict(settings)).items() if value is not None}
    write_study(folder, "supply_network", {}, **values)
    for name, content in (TABLES | tables).items():
        if isinstance(content, str):
            (folder / f"{name}.csv").write_text(content + "\n", encoding="utf-8")
        elif isinstance(content, pd.DataFrame):
            content.to_parquet(folder / f"{name}.parquet")
        elif content:
            book = Workbook()
            for row in content:
                book.active.append(row)
            book.save(folder / f"{name}.xlsx")
    return folder


def query_source(folder, monkeypatch, table, rows):
    """The settings of a source that reads these rows from a database."""
    with closing(sqlite3.connect(folder / "erp.db")) as connection:
        rows.to_sql("feed", connection, index=False)
    monkeypatch.setenv("PROVENDER_SECRET_ERP", f"sqlite:///{folder / 'erp.db'}")
    return {
        "sources": {"erp": {"sql": "SELECT * FROM feed", "connection": "PROVENDER_SECRET_ERP", "into": table}}
    }


def findings(folder):
    try:
        return list(provender.load_study(folder).issues)
    except provender.StudyError as error:
        return error.issues


def errors(folder):
    return [issue for issue in findings(folder) if issue.severity == "error"]
