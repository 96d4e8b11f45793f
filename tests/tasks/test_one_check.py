"""One refusal names every mistake that can be known, as it was typed, and nothing that merely follows."""

import pytest

import provender
from provender.core.errors import MORE_MAY_FOLLOW
from tests.tasks.reading import errors, findings, write
from tests.tiny import change, published, write_tiny

MISTAKES = {
    "demand": "site,product,quantity\nShpo,rice,5\nCafe,rcie,-1",
    "lanes": "origin,destination,unit_cost\nFram,shop,one",
}
NAMED = ["Shpo", "rcie", "-1", "Fram", "one"]


def places(folder):
    return [(issue.row, issue.column, issue.value) for issue in errors(folder)]


@pytest.mark.parametrize(
    "settings",
    [
        {"periods": "four"},
        {"start": "soon"},
        {"timezone": "Europe/Pariss"},
        {"units": {"quantiy": "t"}},
        {"derive": {"nearst": 3}},
        {"edits": [{"table": "supply"}]},
        {"edits": [{"table": "lanes", "scale": {"unit_kost": 2}}]},
        {"solver": {"gap": "tiny"}},
        {"options": {"foresite": True}},
        {"sources": {"feed": {"path": "gone.csv", "into": [{"table": "supply", "columns": {"site": "a"}}]}}},
    ],
)
def test_a_bad_setting_hides_no_bad_cell(tmp_path, settings):
    found = errors(write(tmp_path, settings, **MISTAKES))
    in_tables = [issue.value for issue in found if issue.file in ("demand.csv", "lanes.csv")]
    assert sorted(in_tables) == sorted(NAMED)
    assert len(found) == len(NAMED) + 1


def test_a_bad_setting_hides_no_other_of_its_group(tmp_path):
    write(tmp_path, {"solver": {"gap": "tiny", "method": "magic"}})
    assert [issue.value for issue in errors(tmp_path)] == ["tiny", "magic"]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"demand": "site,quantity (pallets)\nShpo,5"}, ["pallets", "Shpo"]),
        ({"demand": "site,quantity,Quantity\nShpo,5,5"}, [None, "Shpo"]),
        ({"demand": "site,quantity,price,currency\nShpo,5,5,EUR"}, ["EUR", "Shpo"]),
        ({"demand": "site,date,quantity\nShpo,2027-01-05,1\nShpo,2027-01-06,2"}, ["Shpo", "Shpo"]),
        ({"demand": "site,date,quantity\nShop,2027-01-05,1\nShop,2027-01-06,-2"}, ["-2"]),
        ({"demand": "site,date,quantity\nShop,soon,1\nShop,later,-2\nShop,,3"}, ["soon", "later", "-2"]),
        ({"demand": "order,site,date,product,quantity\nA,#N/A,2027-01-05,rice,x"}, ["#N/A", "x"]),
        ({"demand": "site,population,per_capita\nShop,many,3"}, ["many"]),
        ({"demand": "site,quantity,price\nShop,1,234,5\nCafe,1,2"}, ["Shop,1,234,5"]),
        ({"supply": "site,date,unit_cost\nFarm,,1\nFarm,soon,2"}, ["soon"]),
        ({"sites": "site,role\n#REF!,farm\nShop,shop"}, ["#REF!"]),
        ({"limits": "measure,mode,maximum\nshipped,rial,x"}, ["x", "rial"]),
        (
            {
                "products": "product,shelf_life\nmilk,three",
                "opening_stock": "site,product,quantity,best_before\nShop,milk,5,2027-01-20",
            },
            ["three"],
        ),
    ],
)
def test_each_mistake_is_named_once(tmp_path, tables, expected):
    assert [issue.value for issue in errors(write(tmp_path, **tables))] == expected


def test_an_edit_is_not_blamed_for_a_misspelt_row(tmp_path):
    edits = {"edits": [{"table": "supply", "where": {"site": "Farm"}, "scale": {"unit_cost": 2}}]}
    assert [issue.value for issue in errors(write(tmp_path, edits, supply="site,unit_cost\nFram,1"))] == [
        "Fram"
    ]
    assert places(write(tmp_path, edits, supply="site,unit_cost\nDeli,x"))[0] == (None, "edits.0", None)


def test_a_misspelt_end_is_not_also_a_customer_without_a_lane(tmp_path):
    write_tiny(
        tmp_path, {"lanes": [{"origin": "near", "destination": end, "unit_cost": 1} for end in ("A", "Bb")]}
    )
    assert [issue.value for issue in errors(tmp_path)] == ["Bb"]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"demand": "Site,Quantity (kg)\nShop,(500)"}, [(2, "Quantity (kg)", "(500)")]),
        ({"demand": "site,quantity\nShop,-500 kg"}, [(2, "quantity", "-500 kg")]),
        ({"demand": "site,quantity,min_fill\nShop,1,150%"}, [(2, "min_fill", "150%")]),
        (
            {"demand": "site,W1 (kg),W2 (kg),W3 (kg)\nShop,-5,1,-5.0"},
            [(2, "W1 (kg)", "-5"), (2, "W3 (kg)", "-5.0")],
        ),
        ({"demand": "site,Week 1,Week 9\nShop,1,1"}, [(2, "Week 9", "Week 9")]),
        ({"demand": "site,period,quantity\nShop,Week 9,1"}, [(2, "period", "Week 9")]),
        ({"demand": "SITE,1,2\nShpo,1,1"}, [(2, "SITE", "Shpo")]),
        ({"demand": "site,2027-01-04,2027-01-05\nShop,1,-2.50"}, [(2, "2027-01-05", "-2.50")]),
        (
            {"supply": "site,capacity 4.1.2027,capacity 11.1.2027\nFarm,1,-2.50"},
            [(2, "capacity 11.1.2027", "-2.50")],
        ),
        ({"supply": [["site", "Unit Cost (GBP/kg)"], ["Farm", -2]]}, [(2, "Unit Cost (GBP/kg)", "-2")]),
    ],
)
def test_findings_quote_the_cell_in_its_column(tmp_path, tables, expected):
    assert places(write(tmp_path, **tables)) == expected


def test_warnings_do_too(tmp_path):
    write(tmp_path, opening_stock="site,product,quantity,Best Before\nShop,milk,5,2 Jan 2027")
    assert [(issue.column, issue.value) for issue in findings(tmp_path)] == [("Best Before", "2 Jan 2027")]


@pytest.mark.slow
def test_a_stored_run_quotes_as_typed(prefect_server, command, home, tmp_path):
    run = command("run", write(tmp_path / "study", demand="site,W1 (kg),W2 (kg)\nShop,1,-500"))
    assert "row 2, column W2 (kg), value '-500': out of range" in run.err
    assert MORE_MAY_FOLLOW in run.err
    assert published(home, "SELECT value FROM data_issues") == [("-500",)]


def test_more_is_announced_only_while_checks_remain(tmp_path):
    limits = "measure,minimum,maximum\nshipped,9,{}"
    for maximum, announced in (("x", True), (1, False)):
        with pytest.raises(provender.StudyError) as caught:
            provender.load_study(write(tmp_path, limits=limits.format(maximum)))
        assert (MORE_MAY_FOLLOW in str(caught.value)) == announced


def test_check_checks_the_variants(command, tmp_path):
    variants = {
        "quick": {"solver.gpa": 0.1},
        "dear": {"edits": [{"table": "supply", "scale": {"unit_cost": 2}}]},
    }
    folder = write(tmp_path / "study", {"variants": variants})
    done = command("check", folder)
    assert done.status == 2
    assert "(quick) cannot run:\nerror: study.yaml, column solver.gpa" in done.err
    assert "(base) is valid" in done.out
    assert "(dear) is valid" in done.out
    assert command("check", folder, "--variant", "base").status == 0
    change(folder / "supply.csv", "Farm", "Fram")
    done = command("check", folder)
    assert (done.err.count("Fram"), done.err.count("solver.gpa")) == (1, 1)
