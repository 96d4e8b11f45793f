"""The Census Bureau's workbook, Eurostat's groups, and what a plain table says of its own units and names."""

import pytest

from tests.tasks.readers.test_folder import workbook
from tests.tasks.sources.support import chosen, column, said, saved, sourced

CENSUS = [
    ["table with row headers in column A and column headers in rows 3 through 4 (leading dots: parts)"],
    ["Annual Estimates of the Resident Population for Counties in Alabama: April 1, 2020 to July 1, 2023"],
    ["Geographic Area", "April 1, 2020 Estimates Base", "Population Estimate (as of July 1)"],
    [None, None, 2022, 2023],
    ["Alabama", 30, 3000, 3300],
    [".Autauga County, Alabama", 10, 1000, 1100],
    [".St. Clair County, Alabama", 20, 2000, 2200],
    ["Note: The estimates are developed from a base."],
    ["Suggested Citation:"],
    ["Annual Estimates (CO-EST2023-POP-01)"],
    ["Source: U.S. Census Bureau, Population Division"],
    ["Release Date: March 2024"],
]


@pytest.mark.parametrize(
    ("format", "where", "site", "value"),
    [
        ("census_estimates", {"state": "AL", "year": 2023}, {"template": "{name}, {state_name}"}, "value"),
        ("table", {}, "Geographic Area", "2023"),
    ],
)
def test_the_census_workbook_gives_its_counties_alone(tmp_path, format, where, site, value):
    (tmp_path / "a.xlsx").write_bytes(workbook(CENSUS, lambda sheet: sheet.merge_cells("A3:A4")))
    into = {"table": "demand", "columns": {"site": site, "population": value}}
    study = sourced(tmp_path, {"a": {"path": "a.xlsx", "format": format, "where": where, "into": into}})
    people = {"Autauga County, Alabama": 1100, "St. Clair County, Alabama": 2200}
    assert column(study, "demand", "population") == people
    assert "left out as totals, which would count other rows twice: Alabama (row 5)" in said(study, "warning")


def test_eurostat_groups_are_not_regions(tmp_path):
    groups = ["EEA31", "EEA30_2007", "EEA", "EFTA", "EA19", "EU27_2020", "TOTAL", "BRICS", "DE_TOT", "FRA_X"]
    levels = dict.fromkeys(groups, "aggregate") | {
        "EE": "country",
        "EE0": "nuts1",
        "DEA1": "nuts2",
        "UKC11": "nuts3",
    }
    text = "unit,geo\\time\t2020\n" + "".join(f"PER,{code}\t5\n" for code in levels)
    rows = chosen(saved(tmp_path, text, "a.tsv"), "eurostat", totals="keep").rows
    assert dict(zip(rows["code"], rows["level"], strict=True)) == levels


def test_a_plain_table_is_read_with_its_units_and_the_study_s_names(tmp_path):
    saved(tmp_path, "shop,when,sold (kg),cost\nJACKSON,Week 1,500,€3\n")
    into = {"table": "supply", "columns": {"site": "shop", "period": "when", "capacity": "sold (kg)"}}
    tables, units = {"supply": [{"site": "Jackson", "period": 1}]}, {"quantity": "t", "currency": "USD"}
    study = sourced(tmp_path, {"a": {"path": "file.csv", "into": into}}, tables, units=units)
    assert column(study, "supply", "capacity") == {"Jackson": 0.5}
    into["columns"]["unit_cost"] = "cost"
    study = sourced(tmp_path, {"a": {"path": "file.csv", "into": into}}, tables, units=units)
    assert "this is in €, but the study is in USD" in said(study)
