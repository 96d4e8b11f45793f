"""A long table in which the reader looks up one part."""

import pandas as pd
import pytest

from provender.core.sections import Section
from provender.core.settings import Settings
from provender.tasks.report import lookup, write_page

pytestmark = pytest.mark.slow
SCRIPT = "</script><img src=x onerror=alert(1)>"
SETTINGS = Settings(name="stock", model="supply_network", periods=2, period_days=7, start="2027-01-04")


def write_stock(path):
    sites = [SCRIPT, *(f"depot {number}" for number in range(2500, 0, -1))]
    rows = pd.DataFrame({"site": sites}).merge(pd.DataFrame({"period": [1, 2]}), how="cross")
    rows = rows.assign(product="milk", closing=rows.index + 0.25, cover=[None, 0.012345] * len(sites))
    write_page(SETTINGS, "Stock", [Section("Stock", table=rows, lookup_by=("site", "product"))], path)
    return path


def read_rows(page):
    return [text.split("\t") for text in page.locator("tbody tr").all_inner_texts()]


def test_any_part_can_be_found(opened, tmp_path):
    page = opened(write_stock(tmp_path / "stock.html"))
    page.wait_for_selector(".lookup.ready")
    assert page.locator(".lookup option").first.inner_text() == f"{SCRIPT} · milk"
    page.fill(".lookup input", "MILK depot 1")
    assert page.locator(".lookup option").first.inner_text() == "depot 1 · milk"
    assert read_rows(page) == [
        ["1", "4 Jan to 10 Jan", "5,000", ""],
        ["2", "11 Jan to 17 Jan", "5,001", "0.0123"],
    ]
    page.fill(".lookup input", "cheese")
    assert (read_rows(page), page.inner_text(".lookup output")) == ([], "0 found")


def test_a_part_may_be_drawn(opened, tmp_path):
    rows = pd.DataFrame({"product": [SCRIPT, "milk"]}).merge(
        pd.DataFrame({"Week": ["2027-01-04", "2027-01-11"]}), how="cross"
    )
    rows = rows.assign(Sold=[1, None, 5, None], low=[None, 1, None, 4], high=[None, 3, None, 8])
    section = Section("Sales", table=rows, lookup_by=("product",), draws_part=True)
    write_page(SETTINGS, "Sales", [section], tmp_path / "sales.html")
    page = opened(tmp_path / "sales.html")
    page.wait_for_selector(".lookup.ready")
    page.fill(".lookup input", "milk")
    drawn = page.evaluate("document.querySelector('.part').data.map(({ name, y }) => [name, y])")
    assert drawn == [["Low", [None, 4]], ["High", [None, 8]], ["Sold", [5, None]]]
    page.fill(".lookup input", "cheese")
    assert page.evaluate("document.querySelector('.part').data") == []


def test_the_page_says_what_did_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "MAX_PACKED_BYTES", 1)
    assert "The first 1,000 of 2,501 can be found here" in write_stock(tmp_path / "stock.html").read_text(
        "utf-8"
    )
