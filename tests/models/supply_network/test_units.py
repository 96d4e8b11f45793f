"""The unit in which a product or a recipe is counted changes nothing."""

import random

import pytest

import provender
from provender.models.supply_network.results import marginal
from provender.tasks.prepare import complete
from tests.manual import ROOT
from tests.models.supply_network.drawn import as_written, drawn, proven_outcome, same_outcome

FAULTS = ROOT / "tests" / "faults-2"
KINDS = {
    "bird": "bird",
    "breast": "fresh",
    "leg": "fresh",
    "fresh": "fresh",
    "frozen": "frozen",
    "hours": "hours",
}
# By table: the columns that are in a product's unit, and those that are by it.
AMOUNTS = {
    "supply": ("capacity", "minimum"),
    "recipes": ("input", "output"),
    "demand": ("quantity",),
    "scenario_demand": ("quantity",),
    "storage": ("capacity", "minimum", "final"),
    "opening_stock": ("quantity",),
    "reserves": ("capacity",),
}
RATES = {
    "products": ("weight", "disposal_cost"),
    "supply": ("unit_cost", "co2_kg"),
    "lanes": ("unit_cost", "co2_kg"),
    "demand": ("price", "lost_sale_cost"),
    "prices": ("price",),
    "storage": ("holding_cost", "shortfall_cost", "final_value"),
    "reserves": ("unit_cost", "release_cost"),
}
RUNS = {"production": ("capacity", "min_lot"), "under_way": ("runs",)}
BY_RUN = {"production": ("unit_cost", "co2_kg", "space"), "recipes": ("input", "output")}


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("audit-fails-in-grams", 899_050),
        ("bottleneck-lost-in-grams", 399_600),
        ("infeasible-in-small-units", 6_098_906.67),
        ("no-proof-in-small-units", 5_176_319.39),
    ],
)
def test_grams_can_stand_beside_hours(name, objective):
    plan = provender.solve(provender.load_study(FAULTS / name, settings={"solver.time_limit": 120}))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(objective, abs=0.01))
    if name == "bottleneck-lost-in-grams":
        values = plan["marginal_values"].query("kind != 'demand'")
        assert values[["kind", "product", "value"]].values.tolist() == [
            ["supply", "hours", pytest.approx(9990)]
        ]


def named_by_product(tables):
    """Rows for every product become one for each kind, and limits that add up units go."""
    tables = dict(tables)
    for name, key in (("lanes", ("origin", "destination", "mode")), ("storage", ("site",))):
        rows = [
            row | {"product": product}
            for row in tables.get(name, ())
            for product in ([row["product"]] if row["product"] else ["bird", "fresh", "frozen"])
        ]
        first = {tuple(row[column] for column in (*key, "product")): row for row in reversed(rows)}
        tables[name] = list(first.values())
    tables["limits"] = [
        row for row in tables.get("limits", ()) if row["measure"] not in ("supplied", "shipped")
    ]
    tables["products"] = [{"weight": 1} | row for row in tables["products"]]
    return {name: rows for name, rows in tables.items() if rows}


def in_other_units(tables, factors):
    """With so many new units to an old one, by kind of product and by recipe."""

    def convert(name, row):
        row = dict(row)
        product, recipe = factors.get(KINDS.get(row.get("product")), 1), factors.get(row.get("recipe"), 1)
        for columns, factor in (
            (AMOUNTS, product),
            (RATES, 1 / product),
            (RUNS, recipe),
            (BY_RUN, 1 / recipe),
        ):
            row |= {column: row[column] * factor for column in columns.get(name, ()) if column in row}
        return row

    return {name: [convert(name, row) for row in rows] for name, rows in tables.items()}


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(at, marks=pytest.mark.slow) for at in range(4, 24))]
)
def test_drawn_units_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 10)
    tables, settings = drawn(seed + 2000, choices=seed % 2, hard=False)
    tables = named_by_product(tables)
    draw = random.Random(seed)
    factors = {name: draw.choice([1e-3, 1, 1e3, 1e6, 1e8]) for name in sorted(set(KINDS.values()))}
    factors |= {name: draw.choice([1e-2, 1, 1e6]) for name in ("grow", "cut", "freeze", "thaw")}
    usual = proven_outcome(complete(as_written(tables, **settings)))
    converted = proven_outcome(complete(as_written(in_other_units(tables, factors), **settings)))
    assert converted == same_outcome(usual)
