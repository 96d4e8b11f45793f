"""`provender actions`, and the same run's stock in the workbook and in the view for BI tools."""

import csv
import io
from datetime import date, datetime

import pytest
from openpyxl import load_workbook

from provender.cli.entry_point import main
from provender.core.home import Home
from provender.tasks.publish import export_excel
from provender.tasks.runs import steps
from tests.models.supply_network.small import rows
from tests.support import write_study
from tests.tiny import published, store_run, write_tiny

pytestmark = pytest.mark.slow
FORMULA = "=1+1"
TABLES = {
    "sites": f"site,role; Farm,farm; {FORMULA},shop; Stall,shop",
    "products": "product,unit,description,weight; eggs,tray,@Large eggs,2",
    "supply": "site,capacity,unit_cost; Farm,0.3,0.00001",
    "lanes": "origin,destination,unit_cost; Farm,shop,1",
    "demand": f"order,site,date,quantity,price; A,{FORMULA},2027-01-05,0.1,9; B,Stall,2027-01-05,0.25,8",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("actions")
    tables = {name: rows(text) for name, text in TABLES.items()}
    study = write_study(folder / "eggs", "supply_network", tables, start="2027-01-04", period_days=7)
    return store_run(Home.at(folder / "home"), study)


@pytest.fixture
def command(run, capsys, monkeypatch):
    monkeypatch.setenv("PROVENDER_HOME", str(run.home.folder))

    def call(*arguments):
        status = main(["actions", *map(str, arguments)])
        return status, *capsys.readouterr()

    return call


def read(text, *columns):
    return [tuple(row[name] for name in columns) for row in csv.DictReader(io.StringIO(text))]


def test_csv_has_plain_numbers_and_no_formula(command):
    status, out, _ = command("latest")
    assert status == 0
    assert read(out, "action", "destination", "quantity", "unit_cost", "description", "date", "firm") == [
        ("buy", "", "0.3", "0.00001", "'@Large eggs", "2027-01-04", "true"),
        ("ship", f"'{FORMULA}", "0.1", "1", "'@Large eggs", "2027-01-04", "true"),
        ("ship", "Stall", "0.2", "1", "'@Large eggs", "2027-01-04", "true"),
    ]


@pytest.mark.parametrize(
    ("filters", "quantities"),
    [
        (["--site", "stall"], ["0.2"]),
        (["--site", "shop"], ["0.1", "0.2"]),
        (["--site", "Farm", "--action", "buy", "--action", "make"], ["0.3"]),
        (["--action", "dispose"], []),
    ],
)
def test_filters(command, run, filters, quantities):
    status, out, _ = command(run.run_id, *filters)
    assert (status, out[:15]) == (0, "id,action,site,")
    assert [quantity for (quantity,) in read(out, "quantity")] == quantities


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--site", "Stal"], "Did you mean 'Stall'?"),
        (["--action", "order"], "The actions are buy, release, make, ship and dispose."),
        (["--study", "tes"], "Did you mean 'test'?"),
        (["--output", "list.pdf"], "must end in .csv or .xlsx"),
    ],
)
def test_a_wrong_argument_is_named(command, arguments, words):
    status, out, err = command("latest", *arguments)
    assert (status, out) == (2, "")
    assert words in err


def test_files(command, tmp_path):
    assert command("latest", "--output", tmp_path / "new" / "list.csv")[0] == 0
    assert (tmp_path / "new" / "list.csv").read_bytes().decode() == command("latest")[1]
    assert command("latest", "--output", tmp_path / "list.xlsx", "--site", FORMULA)[0] == 0
    header, row = load_workbook(tmp_path / "list.xlsx")["actions"].rows
    found = {name.value: cell for name, cell in zip(header, row, strict=True)}
    assert (found["destination"].value, found["destination"].data_type) == (FORMULA, "s")
    assert (found["quantity"].value, found["date"].value) == (0.1, datetime(2027, 1, 4))
    status, _, err = command("latest", "--output", tmp_path / "list.xlsx" / "list.csv")
    assert status == 2 and "cannot be written" in err


def test_latest_passes_over_what_ifs_and_variants(home, tmp_path, capsys):
    tables = {name: rows(text) for name, text in TABLES.items()}
    dearer = {"edits": [{"table": "supply", "set": {"unit_cost": 1}}]}
    settings = {"start": "2027-01-04", "period_days": 7, "variants": {"dear": dearer}}
    eggs, hens = (
        write_study(tmp_path / name, "supply_network", tables, name=name, **settings)
        for name in ("eggs", "hens")
    )

    def plan(folder, variant=None, **overrides):
        with steps.start_run(home, folder.name, variant) as run:
            steps.ingest_step(run, folder, variant, overrides)
            steps.derive_step(run)
            steps.scenarios_step(run)
            steps.solve_step(run, lambda progress: None)
            steps.audit_step(run)
        return run.run_id

    def export(*arguments):
        status = main(["actions", *arguments])
        out, err = capsys.readouterr()
        return status, set(read(out, "study", "run_id")), err

    what_if = plan(eggs, **dearer)
    status, _, err = export("latest")
    assert status == 2 and "only variants and what-ifs" in err
    real = plan(eggs, start="2027-01-05")
    other = plan(hens)
    variant = plan(eggs, "dear")
    plan(hens, **dearer)
    assert export("latest")[1] == {("hens", other)}
    assert export("latest", "--study", "eggs") == (
        0,
        {("eggs", real)},
        f"Actions of run {real}: study eggs, starting 2027-01-05.\n",
    )
    for run_id in (what_if, variant):
        _, sources, err = export(run_id)
        assert sources == {("eggs", run_id)}
        assert "Warning: this run is a what-if" in err
    assert export(real, "--study", "hens")[0] == 2


def test_a_model_without_actions_is_refused(home, tmp_path, capsys):
    store_run(home, write_tiny(tmp_path / "tiny"))
    assert main(["actions", "latest"]) == 2
    assert "perishable_network, which lists no actions" in capsys.readouterr().err


def test_the_workbook_and_the_view_have_the_stock_balance(run, tmp_path):
    sheets = load_workbook(export_excel(run, tmp_path / "plan.xlsx")).sheetnames
    assert sheets[:3] == ["actions", "order_service", "stock_balance"]
    query = "SELECT site, unit, start_date, demand, short, exception FROM latest_stock WHERE short > 0"
    assert published(run.home, query) == [("Stall", "tray", date(2027, 1, 4), 0.25, 0.05, "short")]
