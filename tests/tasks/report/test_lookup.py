"""A long table in which the reader looks up one part."""

import json

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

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


def test_any_part_can_be_found(opened, tmp_path):
    page = opened(write_stock(tmp_path / "stock.html"))
    page.wait_for_selector(".lookup.ready")
    assert page.locator(".lookup option").first.inner_text() == f"{SCRIPT} · milk"
    page.fill(".lookup input", "MILK depot 1")
    assert page.locator(".lookup option").first.inner_text() == "depot 1 · milk"
    expect(page.locator("td")).to_have_text(
        ["1", "4 Jan to 10 Jan", "5,000", "", "2", "11 Jan to 17 Jan", "5,001", "0.0123"]
    )
    page.fill(".lookup input", "cheese")
    expect(page.locator("td")).to_have_count(0)
    assert page.inner_text(".lookup output") == "0 found"


def test_a_second_table_follows_the_keyboard_and_says_where_it_is_cut(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "MAX_PART_ROWS", 2)
    stock = pd.DataFrame({"product": ["butter milk", "milk", "salt"], "closing": [1, 2, 3]})
    actions = pd.DataFrame({"product": ["milk"] * 3 + ["salt"], "to": [SCRIPT, "B", "C", "D"]})
    by = ("product",)
    sections = [
        Section("Find", table=stock, lookup_by=by),
        Section("Do", table=actions, lookup_by=by, follows_lookup=True, result_table="actions"),
    ]
    write_page(SETTINGS, "Stock", sections, tmp_path / "stock.html")
    page = opened(tmp_path / "stock.html")
    expect(page.locator(".follower")).to_have_text("butter milk: none")
    for key in ("Tab", "Enter", "Tab", *"milk"):  # by the link at the top
        page.keyboard.press(key)
    expect(page.locator("td")).to_have_text(["2", SCRIPT, "B"])
    cut = "These are the first 2 of 3 rows. The table actions has the rest."
    expect(page.locator(".cut")).to_have_text(["", cut])
    page.fill(".lookup input", "")
    for key in ("Tab", "End"):
        page.keyboard.press(key)
    expect(page.locator("td")).to_have_text(["3", "D"])
    expect(page.locator(".cut")).to_have_text(["", ""])


def test_tables_share_the_room_and_the_smaller_is_whole(monkeypatch):
    monkeypatch.setattr(lookup, "MAX_PACKED_BYTES", 100_000)
    monkeypatch.setattr(lookup, "ROWS_AT_ONCE", 500)
    rows = pd.DataFrame({"part": np.arange(50_000) // 100, "figure": np.random.default_rng(0).random(50_000)})
    rows = rows.astype({"part": "str"})
    tables = {"large": rows, "small": rows.head(5_000)}
    packed = lookup.pack_lookups({n: Section(n, table=t, lookup_by=("part",)) for n, t in tables.items()})
    assert packed["small"]["count"] == packed["small"]["total"]
    assert 95_000 < len(json.dumps(packed)) < 101_000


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
    page.wait_for_function("document.querySelector('.part').data?.at(-1).y[0] === 5")
    drawn = page.evaluate("document.querySelector('.part').data.map(({ name, y }) => [name, y])")
    assert drawn == [["Low", [None, 4]], ["High", [None, 8]], ["Sold", [5, None]]]
    page.fill(".lookup input", "cheese")
    page.wait_for_function("document.querySelector('.part').data.length === 0")


def test_the_page_says_what_did_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "MAX_PACKED_BYTES", 1)
    monkeypatch.setattr(lookup, "ROWS_AT_ONCE", 2000)
    assert "The first 1,000 of 2,501 can be found here" in write_stock(tmp_path / "stock.html").read_text(
        "utf-8"
    )


def test_a_search_needs_no_accents(opened, tmp_path):
    rows = pd.DataFrame({"product": ["milk", "Crème fraîche"], "sold": [1.0, 2.0]})
    path = tmp_path / "page.html"
    write_page(SETTINGS, "Sales", [Section("Sales", table=rows, lookup_by=("product",))], path)
    page = opened(path)
    page.wait_for_selector(".lookup.ready")
    for typed in ("creme", "CRÈME"):
        page.fill(".lookup input", typed)
        expect(page.locator(".lookup option")).to_have_text(["Crème fraîche"])
