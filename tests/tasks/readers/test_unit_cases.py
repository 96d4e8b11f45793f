"""Columns whose unit depends on the row."""

from pathlib import Path

import pytest

import provender
from provender.core.settings import Settings
from provender.models.registry import get_model
from provender.tasks.readers.folder import read_tables

FAULTS = Path(__file__).parents[2] / "faults-2"
PRODUCTS = "product,resource; milk,; line,true"
SITES = "site,role; H,hatchery; F,farm; S,slaughterhouse"


def read(folder, model, table, column, text, **others):
    """The column's figures in the file's order, and the findings about that file."""
    for name, lines in (others | {table: text}).items():
        (folder / f"{name}.csv").write_text(lines.replace("; ", "\n") + "\n", encoding="utf-8")
    units = {"quantity": "t", "currency": "GBP"}
    settings = Settings.model_validate({"name": "test", "model": model, "units": units, "period_days": 7})
    tables = {each.name: each for each in get_model(model).tables}
    reading = read_tables(folder, tables, settings.reading, study=settings)
    return reading.clean[table].sort_values("source_row")[column].tolist(), reading.issues


def test_a_limit_in_kilograms_binds_in_tonnes():
    study = provender.load_study(FAULTS / "limit-with-unit")
    assert study.issues == ()
    assert provender.solve(study).objective == pytest.approx(340)


@pytest.mark.parametrize(
    ("text", "column", "figures"),
    [
        ("measure,maximum (kg); Shipped,500; co2,500; supplied,2000", "maximum", [0.5, 500, 2]),
        ("measure,maximum (t); shipped,5; co2,5", "maximum", [5, 5000]),
        ("measure,maximum (kg); shiped,5", "maximum", [5]),  # validation names the measure
        ("measure,maximum (tCO2e); co2,5", "maximum", [5000]),
        ("measure,maximum; shipped,500 kg; co2,2 t; fixed_cost,£3k; open,2", "maximum", [0.5, 2000, 3000, 2]),
        ("measure,maximum; open,2 sites; shipped,7 units", "maximum", [2, 7]),
        ("measure,maximum (£000); fixed_cost,3", "maximum", [3000]),
        ("measure,maximum (kg); shipped,500; fixed_cost,£30", "maximum", [0.5, 30]),
        ("measure,maximum; ,kg; shipped,500", "maximum", [0.5]),
        ("measure,over,minimum (kg/day); shipped,period,1000", "minimum", [7]),
        ("measure,maximum,unit; shipped,500,kg; co2,2,t; fixed_cost,9,GBP", "maximum", [0.5, 2000, 9]),
        ("measure,maximum,penalty,unit; shipped,500,2,kg", "penalty", [2000]),
        ("measure,penalty (GBP/kg); shipped,2; co2,2", "penalty", [2000, 2]),
        ("measure,penalty; co2,£80/t; open,£5; shipped,£3/unit", "penalty", [0.08, 5, 3]),
        ("measure,penalty (GBP per unit); co2,2; open,5", "penalty", [2, 5]),
    ],
)
def test_a_limit_is_converted_to_its_measures_unit(tmp_path, text, column, figures):
    assert read(tmp_path, "supply_network", "limits", column, text) == (pytest.approx(figures), [])


@pytest.mark.parametrize(
    "text",
    [
        "measure,maximum (kg); shipped,5; open,2",
        "measure,maximum (kg); shipped,5; fixed_cost,2",
        "measure,maximum (GBP); fixed_cost,5; shipped,2",
        "measure,over,maximum (t/day); shipped,period,5; shipped,horizon,2",
        "measure,maximum; shipped,5; fixed_cost,€2",
        "measure,maximum; shipped,5; shipped,2 pallets",
        "measure,maximum; shipped,5; shipped,50%",
    ],
)
def test_a_unit_that_is_not_the_measures_is_refused_on_its_row(tmp_path, text):
    (issue,) = read(tmp_path, "supply_network", "limits", "maximum", text)[1]
    assert (issue.severity, issue.row) == ("error", 3)


@pytest.mark.parametrize(
    ("table", "column", "text", "figures", "warned_rows"),
    [
        ("supply", "capacity", "product,capacity (kg); milk,500; line,40", [0.5, 40], [3]),
        ("supply", "capacity", "product,capacity (kg/week); milk,500; line,40", [0.5, 40], [3]),
        ("supply", "capacity", "product,capacity (t); milk,5; line,40", [5, 40], []),
        ("supply", "capacity", "product,capacity; milk,500 kg; line,40 hours", [0.5, 40], []),
        ("supply", "unit_cost", "product,unit_cost (GBP/kg); milk,2; line,20", [2000, 20], [3]),
        ("recipes", "input", "recipe,product,input (kg); a,milk,500; a,line,2", [0.5, 2], [3]),
    ],
)
def test_a_resource_is_not_weighed(tmp_path, table, column, text, figures, warned_rows):
    found, issues = read(tmp_path, "supply_network", table, column, text, products=PRODUCTS)
    assert found == pytest.approx(figures)
    assert [(issue.severity, issue.row) for issue in issues] == [("warning", row) for row in warned_rows]


@pytest.mark.parametrize(
    ("table", "column", "text", "figures", "warned_rows"),
    [
        ("capacities", "capacity", "site,capacity; F,900 birds; S,500 kg", [900, 0.5], []),
        ("capacities", "capacity", "site,capacity (kg); F,900; S,500", [900, 0.5], [2]),
        ("lanes", "unit_cost", "origin,destination,unit_cost; H,F,£2/chick; F,S,£2/kg", [2, 2000], []),
        ("lanes", "unit_cost", "origin,destination,unit_cost (GBP/kg); F,S,2", [2000], []),
    ],
)
def test_birds_and_chicks_are_not_weighed(tmp_path, table, column, text, figures, warned_rows):
    found, issues = read(tmp_path, "livestock_bilevel", table, column, text, sites=SITES)
    assert found == pytest.approx(figures)
    assert [(issue.severity, issue.row) for issue in issues] == [("warning", row) for row in warned_rows]
