"""A model is one package: the toy in tests/plugin gets every command, and shared code names no role."""

import ast
import json
from pathlib import Path

import pytest
from pytest import approx

from provender.models.registry import MODEL_NAMES, get_model
from tests.support import write_study
from tests.tiny import published, store_run

ROOT = Path(__file__).parent.parent
TABLES = {
    "sites": [
        *({"site": site, "role": "oven"} for site in ("Mill", "Quay")),
        *({"site": site, "role": "stall"} for site in ("Square", "Station")),
    ],
    "capacities": [{"site": "Mill", "fixed_cost": 20}, {"site": "Quay", "fixed_cost": 500}],
    "lanes": [
        {"origin": oven, "destination": stall, "unit_cost": cost}
        for oven in ("Mill", "Quay")
        for stall, cost in (("Square", 1), ("Station", 2))
    ],
    "demand": [{"site": "Square", "quantity": 60}, {"site": "Station", "quantity": 40}],
}
# Mill loses a tenth, so 90 loaves cost 54 + 72 to cart, and 10 cost 100 in goodwill.
COST = 20 + 126 + 100


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.slow
def test_a_model_from_another_package_gets_every_command(command, home, tmp_path):
    quay = {"edits": [{"table": "sites", "where": {"site": "Quay"}, "set": {"status": "open"}}]}
    folder = write_study(
        tmp_path / "bread",
        "bakery",
        TABLES,
        scenarios={"generator": "yield", "count": 2, "min_loss": 0.1, "max_loss": 0.1},
        solver={"workers": 1},
        variants={"quay": quay},
    )
    other = store_run(home, folder, "quay")
    run = json.loads(command("run", folder, "--json").out)
    assert (run["status"], run["sense"], run["objective"]) == ("optimal", "min", approx(COST))

    for arguments in (("evaluate", "--count", 4), ("stress",), ("compare", "--count", 4, other.run_id)):
        assert command(*arguments, run["run_id"]).status == 0
    assert published(home, "SELECT value FROM evaluations WHERE name = 'mean_objective'") == [(approx(COST),)]
    assert published(home, "SELECT name, money_lost FROM stress_tests") == [("Mill", approx(1000 - 140))]
    query = "SELECT difference FROM comparisons WHERE name = 'objective' AND design = 'base'"
    assert published(home, query) == [(approx(COST - (520 + 140)),)]
    query = "SELECT sum(amount) FROM cost_to_serve WHERE run_id = ? GROUP BY site ORDER BY site"
    assert published(home, query, run["run_id"]) == [(approx(12 + 54 + 60),), (approx(8 + 72 + 40),)]
    report = Path(run["report"]).read_text("utf-8")
    assert all(words in report for words in ("1 of the 2 ovens: Mill", "What breaks first", "Cost to serve"))


def _texts(tree):
    return {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}


def _roles_named(source, roles):
    """`customer` is also the plain word for a site with demand, so it counts only where it picks sites."""
    tree = ast.parse(source)
    picking = ("sites", "isin", "only_at", "site_column", "Tier", "Reference", "cost")
    choices = [
        node
        for node in ast.walk(tree)
        if (isinstance(node, ast.Compare) and "role" in ast.unparse(node))
        or (isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in picking)
    ]
    return roles & (_texts(tree) - {"customer"}).union(*map(_texts, choices))


def test_shared_code_names_no_role():
    sites = [table for name in MODEL_NAMES for table in get_model(name).tables if table.name == "sites"]
    roles = {role for table in sites for role in table["role"].choices}
    assert _roles_named('a = sites["role"] == "customer"; b = "farm"', roles) == {"customer", "farm"}
    folders = (
        "flows",
        "tasks",
        "models",
        "warehouse",
        "expectations",
        "src/provender/core",
        "src/provender/cli",
    )
    found = {
        str(file): named
        for folder in folders
        for file in (ROOT / folder).rglob("*.py")
        if not set(file.relative_to(ROOT).parts) & set(MODEL_NAMES)
        if (named := _roles_named(file.read_text("utf-8"), roles))
    }
    assert not found
