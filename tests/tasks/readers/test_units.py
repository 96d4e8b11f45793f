"""Units and currencies in headers, under them, in cells and in formats."""

import io
import re
import zipfile

import pytest
import xlwt

from provender.core.settings import Settings
from provender.models.registry import get_model
from provender.tasks.readers import read_tables
from tests.tasks.readers.test_folder import workbook


@pytest.fixture
def read(tmp_path):
    def read_file(name, content, model="perishable_network", others=(), **settings):
        for file, data in {name: content, **dict(others)}.items():
            (tmp_path / file).write_bytes(data if isinstance(data, bytes) else data.encode())
        units = {"quantity": "t", "currency": "USD"}
        study = Settings(**{"name": "t", "model": model, "period_days": 7, "units": units} | settings)
        return read_tables(tmp_path, {t.name: t for t in get_model(model).tables}, study.reading, study=study)

    return read_file


def said(reading):
    return "\n".join(f"{issue.severity}: {issue}" for issue in reading.issues)


@pytest.mark.parametrize(
    ("table", "header", "cell", "column", "value"),
    [
        ("supply", "Unit Cost [$/kg]", "2", "unit_cost", 2000),
        ("supply", "unit_cost_usd_per_tonne", "2", "unit_cost", 2),
        ("supply", "unit cost (cents/lb)", "45.359237", "unit_cost", 1000),
        ("supply", "unit cost (USD per 100 kg)", "2", "unit_cost", 20),
        ("supply", "unit cost ($/unit)", "2", "unit_cost", 2),
        ("supply", "unit_cost", "$2/kg", "unit_cost", 2000),
        ("supply", "unit_cost", "2 USD", "unit_cost", 2),
        ("supply", "capacity (t/day)", "2", "capacity", 14),
        ("supply", "Capacity in kg", "500", "capacity", 0.5),
        ("supply", "capacity ('000 t)", "2", "capacity", 2000),
        ("supply", "capacity (000s)", "2", "capacity", 2000),
        ("supply", "capacity (MT)", "2", "capacity", 2),
        ("supply", "capacity", '"1,500.0 kg"', "capacity", 1.5),
        ("supply", "capacity (kg)", "500 kg", "capacity", 0.5),
        ("supply", "bird weight (g)", "2500", "bird_weight_kg", 2.5),
        ("capacities", "fixed cost (kUSD)", "2", "fixed_cost", 2000),
        ("capacities", '"fixed cost\n(USD m)"', "2", "fixed_cost", 2e6),
        ("capacities", "fixed cost ($000)", "$2", "fixed_cost", 2000),
        ("capacities", "fixed_cost", "$1.5m", "fixed_cost", 1.5e6),
        ("capacities", "fixed_cost", "$ -", "fixed_cost", 0),
        ("capacities", "fixed_cost", "- $", "fixed_cost", 0),
        ("capacities", "fixed_cost", '"$12,000"', "fixed_cost", 12000),
        ("lanes", "distance (miles)", "100", "distance_km", 160.9344),
        ("products", "shelf life (days)", "21", "shelf_life", 3),
        ("products", "shelf_life", "2.9999999999999996", "shelf_life", 3),
        ("outages", "loss (%)", "50", "loss", 0.5),
        ("outages", "loss %", "50%", "loss", 0.5),
        ("outages", "loss", "1.0000000000000002", "loss", 1),
        ("sites", "Holding cost (USD/t/day)", "1", "holding_cost", 7),
        ("sites", "latitude (°N)", "32.5", "latitude", 32.5),
        ("demand", "per capita (g/person/day)", "100", "per_capita", 36.5),
        ("demand", "population (thousands)", "2", "population", 2000),
        ("demand", "Week 1 (kg)", "500", "quantity", 0.5),
        ("demand", "quantity", "kg\n,500", "quantity", 0.5),
        ("demand", "period", "W02", "period", 2),
    ],
)
def test_what_converts_is_converted(read, table, header, cell, column, value):
    key = {"lanes": "origin", "products": "product"}.get(table, "site")
    reading = read(f"{table}.csv", f"{key},{header}\n{'' if 'kg' + chr(10) in cell else 'A'},{cell}\n")
    assert said(reading) == ""
    assert reading.clean[table][column].item() == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,unit cost (€)\nA,2", "column unit cost (€), value '€': this is in €, but the study is in USD"),
        ("site,unit_cost\n,EUR/t\nA,2", "row 2, column unit_cost, value 'EUR/t': this is in EUR"),
        ("site,unit_cost\nA,THB 2", "this is in THB"),
        ("site,unit_cost,currency\nA,2,USD\nB,2,GBP", "row 3, column currency, value 'GBP'"),
        ("site,capacity (pallets)\nA,2", "pallets cannot be converted to t per period"),
        ("site,capacity (tons)\nA,2", "Write t for tonnes, or short tons"),
        ("site,capacity\nA,2 pallets", "cannot be converted"),
        ("site,capacity\nA,$2", "cannot be converted"),
        ("site,capacity (t/day)\nA,2 t", "not the one in the header"),
        ("site,capacity,unit_cost,unit\nA,2,2,kg", "may be meant for capacity or unit_cost"),
        ("site,capacity,unit_kost\nA,2,2", "it looks like unit_cost"),
        ("site,capacity,Cost per tonne\nA,2,2", "it looks like unit_cost"),
        ("site,capacity,making\nA,2,$2", "it looks like unit_cost"),
        ("site,unit_cost\nA,-", "may mean zero or unknown"),
        ('site;unit_cost\nA;"$1,200"', "reading.decimal"),
        (
            "site,period\nA,Week 1\nA,Week 2\nA,Month 3",
            "value 'Month 3': other rows count periods of another",
        ),
    ],
)
def test_what_conflicts_is_refused(read, content, message):
    found = said(read("supply.csv", content))
    assert found.startswith("error") and "\n" not in found
    assert message in found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Costs in thousands\nsite,unit_cost\nA,2",
            "row 1, value 'Costs in thousands': this speaks of thousands",
        ),
        ("site,capacity\nA,2\nNote: all figures in kg", "this speaks of kg"),
        ("site,capacity\nA,2 kg\nB,2", "row 3, column capacity, value '2': this has no unit"),
        ("site,period\nA,Month 1", "though a period is 7 days"),
        ("site,unit_cost,unit cost (EUR),cost centre\nA,2,3,4", "unknown column"),
        ("site,capacity,cost centre\nA,2,4", "unknown column"),
    ],
)
def test_a_guess_gets_a_warning(read, content, message):
    found = said(read("supply.csv", content))
    assert message in found and "error" not in found


def test_a_column_of_units_converts_the_one_quantity(read):
    reading = read("demand.csv", "site,quantity,UoM\nA,500,kg\nB,2,t")
    assert (said(reading), list(reading.clean["demand"]["quantity"])) == ("", [0.5, 2])


def test_a_cost_by_another_name_is_refused_and_a_stranger_is_not(read):
    errors = [
        issue
        for issue in read("sites.csv", "site,shortage cost,land cost\nA,1,1").issues
        if issue.severity == "error"
    ]
    assert [(issue.column, "lost_sale_cost" in issue.mend) for issue in errors] == [("shortage cost", True)]


def test_a_time_must_come_to_whole_periods(read):
    assert "not a whole number of periods" in said(read("products.csv", "product,shelf life (days)\nA,10"))


def test_files_must_agree_where_the_study_names_no_units(read):
    demand = {"demand.csv": "site,quantity (t)\nA,1", "prices.csv": "age,price\n0,$5"}
    assert said(read("supply.csv", "site,unit cost (USD/t)\nA,2", others=demand, units={})) == ""
    assert "other figures are in t" in said(read("supply.csv", "site,capacity (kg)\nA,2", units={}))
    assert "other figures are in $" in said(read("supply.csv", "site,unit_cost\nA,€2", units={}))


def test_a_study_may_count_in_multiples(read):
    units = {"quantity": "1000 birds", "currency": "thousand EUR"}
    reading = read("capacities.csv", "site,capacity (birds),fixed cost (€)\nA,500,2000", units=units)
    assert reading.clean["capacities"].loc[0, ["capacity", "fixed_cost"]].tolist() == [0.5, 2]


def as_xlsx(rows, formats):
    def dress(sheet):
        for (row, column), code in formats.items():
            sheet.cell(row + 1, column + 1).number_format = code

    return workbook(rows, dress)


def as_xls(rows, formats):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if value == "#N/A":
                sheet.row(row).set_cell_error(column, "#N/A!")
            else:
                sheet.write(
                    row, column, value, xlwt.easyxf(num_format_str=formats.get((row, column), "General"))
                )
    book.save(out)
    return out.getvalue()


def as_ods(rows, formats, row_attributes=""):
    def cell(value, code):
        if value == "#N/A":
            return '<table:table-cell table:formula="of:=NA()"><text:p>#N/A</text:p></table:table-cell>'
        kind = {"0%": '"percentage"', EUROS: '"currency" office:currency="EUR"'}.get(code, '"float"')
        typed = '"string"' if isinstance(value, str) else f'{kind} office:value="{value}"'
        shown = f"{value:04}" if code == "0000" else value
        return f"<table:table-cell office:value-type={typed}><text:p>{shown}</text:p></table:table-cell>"

    lines = "".join(
        f"<table:table-row {row_attributes}>"
        + "".join(cell(value, formats.get((row, column))) for column, value in enumerate(values))
        + "</table:table-row>"
        for row, values in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="A">'
            f"{lines}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


EUROS = "#,##0.00\\ [$€-407]"


@pytest.mark.parametrize(("suffix", "save"), [("xlsx", as_xlsx), ("xls", as_xls), ("ods", as_ods)])
def test_every_kind_of_workbook_is_read_as_it_is_shown(read, suffix, save):
    rows = [["site", "loss (%)"], [870, 0.5], ["B", 25]]
    reading = read(f"outages.{suffix}", save(rows, {(1, 0): "0000", (1, 1): "0%"}))
    assert said(reading) == ""
    assert reading.clean["outages"][["site", "loss"]].to_numpy().tolist() == [["0870", 0.5], ["B", 0.25]]
    rows = [["site", "period", "unit_cost"], ["A", "#N/A", 2]]
    found = said(read(f"supply.{suffix}", save(rows, {(1, 2): EUROS})))
    assert "column period, value '#N/A'" in found and "but the study is in USD" in found


def test_a_repeated_row_cannot_exhaust_memory(read):
    content = as_ods([["site"] * 50], {}, 'table:number-rows-repeated="1000000000"')
    assert "over the limit" in said(read("supply.ods", content))


def test_an_old_workbook_gives_way_to_the_table_that_was_saved_from_it(read):
    reading = read("demand.csv", "site,quantity\nA,1", others={"demand.xls": as_xls([["site"], ["B"]], {})})
    assert list(reading.clean["demand"]["site"]) == ["A"]
    assert said(reading).startswith("warning: demand.xls, sheet Sheet1: this was not read")


@pytest.mark.parametrize(
    ("stored", "recalculate", "message"),
    [
        ("00", True, "error"),
        ("03", True, "warning"),
        ("00", False, "warning"),
        ("03", False, ""),
        ("23", True, ""),
    ],
)
def test_a_formula_that_gives_zero_is_trusted_only_if_it_was_calculated(read, stored, recalculate, message):
    source, out = (
        zipfile.ZipFile(io.BytesIO(workbook([["site", "unit_cost"], ["A", "=1"], ["B", "=2"]]))),
        io.BytesIO(),
    )
    values = iter(stored)
    with zipfile.ZipFile(out, "w") as archive:
        for name in source.namelist():
            xml = re.sub(r"<v\s*/>|<v></v>", lambda _: f"<v>{next(values)}</v>", source.read(name).decode())
            archive.writestr(name, xml if recalculate else xml.replace('fullCalcOnLoad="1"', ""))
    assert said(read("supply.xlsx", out.getvalue())).partition(":")[0] == message


def test_sites_may_be_points_on_a_map(read):
    layer = """{"type": "FeatureCollection", "features": [
      {"type": "Feature", "properties": {"name": "007", "role": "Plant", "holding_cost": 1.234},
       "geometry": {"type": "Point", "coordinates": [-90.125, 32.5, 80]}},
      {"type": "Feature", "properties": {"name": "B", "role": "depot"}, "geometry": null}]}"""
    reading = read("sites.geojson", layer)
    assert said(reading) == ""
    wanted = ["site", "role", "latitude", "longitude", "holding_cost", "source_row"]
    assert reading.clean["sites"].loc[0, wanted].tolist() == ["007", "plant", 32.5, -90.125, 1.234, 1]
    assert "row 1, column geometry, value 'Polygon'" in said(
        read("sites.geojson", layer.replace("Point", "Polygon"))
    )
    projected = layer.replace('"features"', '"crs": {"properties": {"name": "EPSG:3857"}}, "features"')
    assert "Export the layer in WGS 84" in said(read("sites.geojson", projected))
