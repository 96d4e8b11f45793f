"""Figures of products that have units of their own, in files and in sources."""

import pandas as pd
import pytest
from openpyxl import load_workbook

import provender
from provender.core.home import Home
from provender.tasks.analyses.inputs import read_scenarios
from provender.tasks.ingest import ingest
from provender.tasks.report.study_workbook import write_blank, write_workbook
from tests.tasks.reading import errors, findings, query_source, write

PRODUCTS = (
    "product,group,unit,weight,resource; yoghurt,chilled,case,6,; cheese,chilled,wheel,4,;"
    " milk,,litre,1.03,; rice,,,,; line,,hour,,true"
)
UNITS = "product,unit,quantity; yoghurt,pallet,60; chilled,pallet,100; rice,sack,25; line,shift,8"
IN_KG = {"units": {"quantity": "kg", "currency": "GBP"}}


def make(folder, settings=(), **tables):
    tables = {"products": PRODUCTS, "units": UNITS} | tables
    files = {
        name: text.replace("; ", "\n") if isinstance(text, str) else text for name, text in tables.items()
    }
    return write(folder, IN_KG | dict(settings), **files)


def read(folder, table, column, text=None, settings=(), **others):
    """The column's figures in the file's order, and the findings, before validation."""
    study = ingest(make(folder, settings, **others | {table: text}), None, None, Home(folder).sources)[0]
    rows = study[table].sort_values("source_row", kind="stable")
    return rows[column].tolist(), [f"{issue.severity}: {issue}" for issue in study.issues]


@pytest.mark.parametrize(
    ("table", "column", "text", "figures"),
    [
        ("demand", "quantity", "product,quantity; yoghurt,4 pallets; cheese,1 Pallet", [240, 100]),
        (
            "demand",
            "quantity",
            "product,quantity; yoghurt,2874 kg; rice,0.31 t; rice,2 sacks",
            [479, 310, 50],
        ),
        ("demand", "quantity", "product,quantity; yoghurt,3 cases; milk,2 hl; milk,103 kg", [3, 200, 100]),
        ("demand", "quantity", "product,quantity (t); yoghurt,6; rice,6", [1000, 6000]),
        ("demand", "quantity", "product,quantity (kg); yoghurt,6; yoghurt,1 pallet", [1, 60]),
        ("demand", "quantity", "product,quantity (pallets/day); yoghurt,1", [420]),
        ("demand", "quantity", "product,quantity (000s); yoghurt,2", [2000]),
        ("demand", "quantity", "product,quantity pallets; YOGHURT ,2", [120]),
        ("demand", "quantity", "product,quantity; ,pallets; yoghurt,2", [120]),
        ("demand", "quantity", "product,Week 1 (pallets),Week 2 (kg); yoghurt,1,12", [60, 2]),
        ("demand", "quantity", "product,quantity,price,UoM; yoghurt,4,9,pallet; cheese,5,9,", [240, 5]),
        ("demand", "price", "product,quantity,price,unit; yoghurt,4,9,pallet; rice,5,9,t", [9, 9]),
        ("demand", "price", "product,price (GBP/kg); yoghurt,2; rice,2; cheese,£2", [12, 2, 8]),
        (
            "demand",
            "price",
            "product,price; yoghurt,£120 per pallet; cheese,£3/unit; milk,£1 each",
            [2, 3, 1],
        ),
        ("prices", "price", "product,price,unit; yoghurt,120,pallet; cheese,2,kg", [2, 8]),
        ("supply", "min_lot", "product,min_lot,multiple; yoghurt,2 pallets,1 pallet", [120]),
        ("supply", "capacity", "product,capacity; line,5 shifts; line,3 hours; line,2", [40, 3, 2]),
        ("supply", "unit_cost", "product,unit_cost; line,£80/shift", [10]),
        ("supply", "co2_kg", "product,co2_kg; yoghurt,2 kg/kg; cheese,2 kg; milk,500 g/litre", [12, 2, 0.5]),
        ("discounts", "from_quantity", "product,from_quantity,unit_cost; yoghurt,3 pallets,1", [180]),
        ("recipes", "output", "recipe,product,output (kg); a,yoghurt,60", [10]),
        ("recipes", "setup", "recipe,product,setup; a,line,0.5 shift", [4]),
        ("storage", "holding_cost", "product,holding_cost (GBP/pallet/day); yoghurt,6", [0.7]),
        ("opening_stock", "quantity", "site,product,quantity,unit; Shop,cheese,1,t", [250]),
        ("reserves", "capacity", "product,capacity; cheese,1 t", [250]),
        ("lanes", "multiple", "product,multiple; yoghurt,1 pallet", [60]),
        ("lanes", "capacity", "product,capacity (t); yoghurt,6", [6000]),
        ("lanes", "vehicle_capacity", "product,vehicle_capacity; yoghurt,6 t", [6000]),
        ("limits", "maximum", "measure,product,maximum; shipped,yoghurt,60 kg; co2,yoghurt,6 t", [10, 6000]),
        ("limits", "maximum", "measure,product,maximum; supplied,line,2 shifts; spend,,£7k", [16, 7000]),
        ("limits", "maximum", "measure,over,maximum; spend,period,£100/day", [700]),
        ("limits", "minimum", "measure,product,minimum; fill,,98%; shipped,yoghurt,1 pallet", [0.98, 60]),
        ("limits", "minimum", "measure,minimum; fill,98%; fill,0.9", [0.98, 0.9]),
        ("limits", "minimum", "measure,minimum (%); fill,98", [0.98]),
        ("limits", "minimum", "measure,minimum,penalty,unit; fill,98,1,%; fill,98%,1,%", [0.98, 0.98]),
        (
            "limits",
            "penalty",
            "measure,product,penalty (GBP/t); fill,yoghurt,500; shipped,yoghurt,500",
            [0.5, 3],
        ),
        ("units", "quantity", "product,unit,quantity; yoghurt,t,7; yoghurt,load,360 kg", [7, 60]),
        ("products", "weight", "product,unit,weight (g); yoghurt,case,6000; rice,t,1e6", [6, 1000]),
        ("products", "weight", "product,unit,weight (kg per case); yoghurt,case,6", [6]),
        ("products", "disposal_cost", "product,unit,weight,disposal_cost; yoghurt,t,1000,5", [5]),
        ("products", "disposal_cost", "product,unit,weight,disposal_cost (GBP/kg); yoghurt,case,6,5", [30]),
    ],
)
def test_a_figure_is_converted_to_its_product_s_unit(tmp_path, table, column, text, figures):
    found, said = read(tmp_path, table, column, text, {"start": None})
    assert [each for each in said if each.startswith("error")] == []
    assert found == pytest.approx(figures, rel=1e-12)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("demand", "product,quantity,unit; yoghurt,5,CS", "CS is not a known unit for yoghurt"),
        ("demand", "product,quantity,unit; yoghurt,5,6x1l", "6x1l is not a known unit"),
        ("demand", "order,date,quantity (kg); A,2027-01-05,6", "stands for several products"),
        ("units", "product,unit,quantity; yoghurt,pallet,6 pallets", "pallets cannot be converted"),
        ("demand", "product,quantity; rice,5 pallets", "pallets cannot be converted to kg per period"),
        ("demand", "product,quantity (cases); cheese,5", "cases cannot be converted to wheel"),
        ("demand", "product,quantity,unit; yoghurt,5,each", "each is not a known unit"),
        ("demand", "product,quantity; yoghurt,5 litres", "litres cannot be converted"),
        ("demand", "product,quantity (cases/day); yoghurt,5 pallets", "not the one in the header"),
        ("demand", "product,quantity,min_life; yoghurt,5,75%", "does not hold shares"),
        ("supply", "product,capacity,unit_cost,unit; yoghurt,6,1,kg", "may be meant for capacity or"),
        ("lanes", "product,capacity; yoghurt,5 pallets", "pallets cannot be converted to kg per period"),
        ("limits", "measure,product,maximum; shipped,chilled,6 t", "yoghurt and cheese, which convert"),
        ("limits", "measure,minimum; fill,6 t", "cannot be converted to share"),
        ("opening_stock", "product,quantity (kg); rice,6; ,6", "stands for several products"),
    ],
)
def test_any_other_unit_is_refused_by_name(tmp_path, table, text, message):
    error = next(each for each in read(tmp_path, table, "product", text)[1] if each.startswith("error"))
    assert message in error


def test_a_mass_is_not_converted_by_a_weight_that_was_not_given(tmp_path):
    products = "product,unit,weight; yoghurt,case,; cheese,wheel,1"
    demand = "product,quantity (kg); yoghurt,6; cheese,6"
    figures, said = read(tmp_path, "demand", "quantity", demand, products=products, units=None)
    assert figures[1] == 6
    assert "row 2" in said[0] and "since yoghurt has no weight" in said[0]
    assert "row 2" in said[1] and "one counts as 1 kg" in said[1]


def test_a_row_for_a_group_is_converted_for_each_member_and_keeps_its_rank(tmp_path):
    rows = (
        "site,product,period,capacity (kg); Shop,,2,1236; Shop,chilled,,24; Shop,cheese,,8; Shop,chilled,3,48"
    )
    study = ingest(make(tmp_path, storage=rows), None, None, tmp_path)[0]
    found = {
        tuple(row[:2]): row[2] for row in study["storage"][["product", "period", "capacity"]].fillna(0).values
    }
    wanted = {("yoghurt", 0): 4, ("yoghurt", 3): 8, ("cheese", 0): 2, ("milk", 2): 1200, ("rice", 2): 1236}
    assert found == pytest.approx(wanted)


def test_an_order_line_for_a_group_counts_for_each_member(tmp_path):
    demand = "site,product,date,quantity,unit; Shop,chilled,2027-01-05,24,kg; Shop,cheese,2027-01-05,1,"
    orders = ingest(make(tmp_path, demand=demand), None, None, tmp_path)[0].records["orders"]
    assert orders.groupby("product")["quantity"].sum().to_dict() == {"cheese": 7, "yoghurt": 4}


def feed(folder, name, text, table, columns, **more):
    (folder / "erp").mkdir(parents=True, exist_ok=True)
    (folder / "erp" / f"{name}.csv").write_text(text.replace("; ", "\n") + "\n", encoding="utf-8")
    return {name: {"path": f"erp/{name}.csv", "into": {"table": table, "columns": columns, **more}}}


@pytest.mark.parametrize(
    ("text", "take", "more", "figures"),
    [
        ("item,qty,uom; yoghurt,4,PALLET; cheese,8,kg; rice,1,t", "qty", {}, [240, 2, 1000]),
        ("item,qty,uom; yoghurt,1,pallet; yoghurt,12,kg; yoghurt,3,", "qty", {"combine": "sum"}, [65]),
        ("item,qty; yoghurt,4 pallets; cheese,8", "qty", {}, [240, 8]),
        ("item,qty (kg); yoghurt,12; rice,12", "qty (kg)", {}, [2, 12]),
        ("item,qty; yoghurt,2; cheese,2", {"field": "qty", "unit": "pallets"}, {}, [120, 200]),
        ("item,qty; yoghurt,6", {"field": "qty", "unit": "1000 kg"}, {}, [1000]),
    ],
)
def test_a_source_is_converted_as_a_file_is(tmp_path, text, take, more, figures):
    columns = {"product": "item", "quantity": take}
    sources = feed(tmp_path, "stock", text, "opening_stock", columns, set={"site": "Shop"}, **more)
    assert read(tmp_path, "opening_stock", "quantity", None, {"sources": sources}) == (figures, [])


def test_a_source_that_fills_rows_converts_for_their_products(tmp_path):
    costs = {"unit_cost": "cost (GBP/kg)"}
    sources = feed(
        tmp_path, "costs", "at,cost (GBP/kg); Farm,2; Shop,2", "supply", costs, match={"site": "at"}
    )
    supply = "site,product; Farm,yoghurt; Shop,cheese"
    assert read(tmp_path, "supply", "unit_cost", supply, {"sources": sources}) == ([12, 8], [])


def test_a_query_s_unknown_unit_is_named(tmp_path, monkeypatch):
    rows = pd.DataFrame({"site": ["Shop"], "product": "yoghurt", "quantity": 5, "uom": "CS"})
    (error,) = errors(make(tmp_path, query_source(tmp_path, monkeypatch, "opening_stock", rows)))
    assert (error.column, error.value) == ("uom", "CS")


def test_products_and_units_may_come_from_sources_also_for_a_workbook(tmp_path):
    folder = tmp_path / "study"
    items = {"product": "item", "unit": "uom", "weight": {"field": "grams", "unit": "g"}}
    sources = feed(folder, "items", "item,uom,grams; yoghurt,CS,6000; rice,t,1e6", "products", items)
    sizes = {"product": "item", "unit": "uom", "quantity": "n"}
    sources |= feed(folder, "sizes", "item,uom,n; yoghurt,PAL,60; rice,kg,0.001", "units", sizes)
    demand = "site,product,quantity,unit; Shop,yoghurt,2,PAL; Cafe,yoghurt,12,kg; Shop,rice,500,kg"
    found = read(folder, "demand", "quantity", demand, {"sources": sources}, products=None, units=None)
    assert found == ([120, 2, 0.5], [])
    assert [row[1] for row in load_workbook(write_workbook(folder, tmp_path))["demand"].values][1:] == found[
        0
    ]


def test_an_edit_of_a_product_holds_for_its_figures(tmp_path):
    edits = [{"table": "products", "where": {"product": "rice"}, "set": {"unit": "bag", "weight": 10}}]
    assert read(tmp_path, "demand", "quantity", "product,quantity; rice,1 t", {"edits": edits}) == ([100], [])


def test_demand_from_population_and_test_scenarios_are_in_the_product_s_unit(tmp_path):
    study = provender.load_study(
        make(tmp_path, demand="site,product,population,per_capita; Shop,yoghurt,365,6")
    )
    assert study["demand"]["quantity"].tolist() == pytest.approx([7])
    (folder := tmp_path / "test").mkdir()
    (folder / "scenarios.csv").write_text("scenario,probability\nhigh,1\n")
    (folder / "scenario_demand.csv").write_text(
        "scenario,site,product,quantity\nhigh,Shop,yoghurt,2 pallets\n"
    )
    assert read_scenarios(folder, study)["scenario_demand"]["quantity"].tolist() == [120]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"units": "product,unit,quantity; yogurt,pallet,60"}, "Did you mean 'yoghurt'"),
        ({"units": "product,unit,quantity; yoghurt,Cases,12"}, "the unit that the product is counted in"),
        (
            {"units": "product,unit,quantity; yoghurt,pallet,60; yoghurt,Pallets,50"},
            "neither is more specific",
        ),
        ({"units": "product,unit,quantity; yoghurt,pallet,0"}, "out of range"),
        ({"demand": "site,product,quantity; Shop,yogurt,2 pallets"}, "Did you mean 'yoghurt'"),
        ({"supply": "site,houses,birds_per_house,flocks_per_year,bird_weight_kg; Farm,1,1,1,1"}, "weights"),
    ],
)
def test_a_fault_is_said_once(tmp_path, tables, message):
    (error,) = errors(make(tmp_path, **tables))
    assert message in str(error)


def test_a_product_counted_by_mass_must_weigh_that(tmp_path):
    folder = make(tmp_path, products="product,unit,weight; rice,t,1", units="product,unit,quantity; rice,t,1")
    assert [issue.mend for issue in findings(folder)] == ["Give a weight of 1000."]


@pytest.mark.parametrize(
    ("table", "column", "text", "settings", "periods", "warning"),
    [
        ("products", "shelf_life", "product,shelf_life (days); a,20; b,14", {}, [2, 2], "rounded down to 2"),
        ("products", "min_age", "product,min_age; a,8 days; b,1 week", {}, [2, 1], "rounded up to 2"),
        ("lanes", "lead_time", "origin,lead_time_days; a,1; b,0", {}, [1, 0], "rounded up to 1"),
        ("production", "lead_time", "recipe,lead_time; a,1 month", {}, [5], "4.35 periods"),
        (
            *("products", "shelf_life", "product,shelf_life (days); a,365; b,60"),
            *({"period_days": None, "period": "month", "start": "2027-01-01"}, [12, 1], "row 3"),
        ),
    ],
)
def test_days_are_rounded_to_the_safe_side(tmp_path, table, column, text, settings, periods, warning):
    found, (said,) = read(tmp_path, table, column, text, settings, units=None)
    assert found == periods
    assert said.startswith("warning") and warning in said


@pytest.mark.parametrize(("cell", "message"), [("3 days", "shorter than a period"), ("1.5", "not a whole")])
def test_what_cannot_be_rounded_is_refused(tmp_path, cell, message):
    (said,) = read(tmp_path, "products", "shelf_life", f"product,shelf_life; a,{cell}", units=None)[1]
    assert said.startswith("error") and message in said


@pytest.mark.parametrize(
    ("table", "header", "advice"),
    [
        ("demand", "late fee", None),
        ("demand", "cost", None),
        ("demand", "handling cost", None),
        ("prices", "cost", None),
        ("demand", "backorder cost", "error: Name it backlog_cost"),
        ("demand", "selling price", "error: Name it price"),
        ("demand", "backlog", "warning"),
        ("supply", "order", "warning"),
        ("supply", "MOQ", "warning: Did you mean 'min_lot'"),
    ],
)
def test_an_unknown_column_is_not_taken_for_the_wrong_one(tmp_path, table, header, advice):
    study = ingest(make(tmp_path, **{table: f"site,{header}; Shop,2"}), None, None, tmp_path)[0]
    (said,) = (f"{issue.severity}: {issue.mend}" for issue in study.issues)
    assert said.startswith(advice) if advice else "price" not in said


def test_a_blank_workbook_can_be_filled_with_units(tmp_path):
    write_blank("supply_network", path := tmp_path / "plan.xlsx", "plan")
    book = load_workbook(path)
    for row in book["study"]:
        row[1].value = {"units.quantity": "kg"}.get(row[0].value, row[1].value)
    for sheet, cells in {
        "products": {"product": "yoghurt", "unit": "case", "weight": 6},
        "units": {"product": "yoghurt", "unit": "pallet", "quantity": 60},
        "sites": {"site": "Shop"},
        "supply": {"site": "Shop", "unit_cost": "0.5 per kg"},
        "discounts": {"site": "Shop", "from_quantity": "3 pallets", "unit_cost": 2},
        "demand": {"site": "Shop", "quantity": 2},
    }.items():
        assert all(header.comment for header in book[sheet][1])
        book[sheet].append([cells.get(header.value) for header in book[sheet][1]])
    book["demand"].cell(
        2, [each.value for each in book["demand"][1]].index("quantity") + 1
    ).number_format = '0 "pallets"'
    book.save(path)
    study = provender.load_study(path)
    assert study["demand"]["quantity"].tolist() == [120]
    assert study["supply"]["unit_cost"].tolist() == [3]
    assert study["discounts"]["from_quantity"].tolist() == [180]
