"""Studies as one workbook, and what an upload may and may not do."""

from io import BytesIO

import pytest
from openpyxl import load_workbook

import provender
from provender.core.errors import StudyError
from provender.models.registry import MODEL_NAMES
from provender.tasks.examples import examples
from provender.tasks.ingest import read_settings, read_values
from provender.tasks.report.study_workbook import write_blank, write_study
from provender.tasks.uploads.downloads import study_workbook
from provender.tasks.uploads.folders import Library
from provender.tasks.uploads.intake import receive, restore
from tests.tiny import PROFIT, TABLES, write_tiny

DEMAND = b"site,quantity\nA,70\nB,40\n"


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    write_study(write_tiny(folder / "tiny"), folder / "tiny.xlsx", "ours")
    return (folder / "tiny.xlsx").read_bytes()


@pytest.fixture
def library(home, tmp_path):
    return Library(tmp_path / "studies", home)


def edited(content, *settings, **cells):
    """The workbook with rows added to its sheet `study`, and cells changed as in demand_B2=5."""
    book = load_workbook(BytesIO(content))
    for row in settings:
        book["study"].append(row)
    for name, value in cells.items():
        book[name.rpartition("_")[0]][name.rpartition("_")[2]] = value
    book.save(saved := BytesIO())
    return saved.getvalue()


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def demand_of(folder):
    return list(provender.load_study(folder)["demand"]["quantity"])


@pytest.mark.parametrize("example", examples())
def test_settings_come_back_from_a_sheet_as_they_were(example, tmp_path):
    write_study(examples()[example], tmp_path / "one.xlsx", example)
    before, after = (read_settings(each)[0] for each in (examples()[example], tmp_path / "one.xlsx"))
    loose = {
        "description",
        "variants",
        "reading",
    }  # a cell is trimmed, and a variant may be spelled otherwise
    assert after.model_dump(exclude=loose) == before.model_dump(exclude=loose)
    for variant in before.variants:
        before, after = (
            read_settings(each, variant)[0] for each in (examples()[example], tmp_path / "one.xlsx")
        )
        assert after.model_dump(exclude=loose) == before.model_dump(exclude=loose)


def test_a_variant_that_cannot_run_is_a_warning_at_its_cell(book, library):
    receipt = receive(library, "ours", {"ours.xlsx": edited(book, ("variants.quick.solver.gpa", 0.1))}, True)
    (issue,) = receipt.issues
    assert (receipt.accepted, issue.severity) == (True, "warning")
    assert issue.problem == "the variant quick cannot run: solver.gpa: unknown setting"
    assert issue.row == load_workbook(BytesIO(book))["study"].max_row + 1


def test_a_workbook_runs_alone_and_its_settings_are_blamed_by_cell(book, tmp_path):
    (tmp_path / "demand.csv").write_bytes(DEMAND)  # what lies beside it is not read
    (path := tmp_path / "ours.xlsx").write_bytes(edited(book, ["description", "Plan: north # 2"]))
    study = provender.load_study(path)
    assert (study.settings.description, study.issues) == ("Plan: north # 2", ())
    assert provender.solve(study).objective == pytest.approx(PROFIT)
    for row, said in (
        (["solver.gap", "1%"], r"column value, value '1%': solver.gap: it should"),
        (["solver.gab", 0], r"column setting: solver.gab: unknown setting. Did you mean 'gap'"),
        (["model", "other"], r"column setting, value 'model': row \d gives this setting too"),
        (["risk.weight", "=1/2"], "column value.*this formula has no value"),
    ):
        path.write_bytes(edited(book, row))
        last = load_workbook(path)["study"].max_row
        with pytest.raises(StudyError, match=f"ours.xlsx, sheet study, row {last}, {said}"):
            provender.load_study(path)


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_blank_workbook_is_described_and_lacks_only_its_rows(model, tmp_path):
    write_blank(model, tmp_path / "blank.xlsx", "ours")
    book = load_workbook(tmp_path / "blank.xlsx")
    assert all(cell.comment.text for cell in book["sites"][1])
    assert any("'sites'!$A$2" in rule.formula1 for rule in book["demand"].data_validations.dataValidation)
    assert read_values(tmp_path) == {"name": "ours", "model": model}


def test_a_blank_workbook_that_is_filled_in_gives_the_plan(command, tmp_path):
    assert command("init", tmp_path / "ours", "--model", "perishable_network").status == 0
    book = load_workbook(path := tmp_path / "ours" / "study.xlsx")
    for name, rows in TABLES.items():
        for row in rows:
            book[name].append([row.get(cell.value) for cell in book[name][1]])
    book.save(path)
    study = provender.load_study(tmp_path / "ours")
    assert provender.solve(study).objective == pytest.approx(PROFIT)
    assert any("wholly blank" in each.problem and "holding_cost" in each.problem for each in study.issues)
    assert "outages" not in study.given


def test_a_failed_upload_changes_nothing_and_comes_back_marked(library, book):
    assert receive(library, "", {"a.xlsx": book}, new=True).study == "ours"
    before = files_in(library.folder)
    receipt = receive(library, "ours", {"b.xlsx": edited(book, demand_B2="sixty")}, new=False)
    assert [(each.file, each.row, each.column) for each in receipt.issues] == [
        ("b.xlsx, sheet demand", 2, "quantity")
    ]
    assert (receipt.accepted, files_in(library.folder)) == (False, before)
    marked = load_workbook(BytesIO(receipt.marked["b.xlsx"]))
    assert receipt.issues[0].problem in marked["demand"]["B2"].comment.text
    assert [cell.value for cell in marked["findings"][2]][:3] == ["error", "demand", "B2"]

    again = receive(
        library, "ours", {"b.xlsx": edited(receipt.marked["b.xlsx"], demand_B2=60, demand_B3=-1)}, False
    )
    marked = load_workbook(BytesIO(again.marked["b.xlsx"]))["demand"]
    assert (marked["B2"].comment, marked["B3"].fill.fill_type) == (None, "solid")


def test_a_table_takes_its_sheets_place_and_the_version_before_can_be_restored(library, book):
    receive(library, "ours", {"a.xlsx": book}, new=True)
    assert receive(library, "ours", {"Demand.csv": DEMAND}, new=False).issues == []
    assert demand_of(library.folder / "ours") == [70, 40]
    assert load_workbook(BytesIO(study_workbook(library.folder / "ours")[0]))["demand"]["B2"].value == 70
    assert restore(library, "ours", *library.versions("ours")).accepted
    assert sorted(file.name for file in (library.folder / "ours").iterdir()) == [".uploaded", "a.xlsx"]
    assert (library.folder / "ours" / "a.xlsx").read_bytes() == book
    assert len(library.versions("ours")) == 2


def test_an_operators_settings_are_left_alone(library, book):
    folder = write_tiny(library.folder / "theirs", notify="team")
    settings = (folder / "study.yaml").read_bytes()
    receipt = receive(
        library, "theirs", {"new.xlsx": edited(book, ["notify", "me"], demand_B2=70)}, new=False
    )
    assert receipt.accepted
    assert "this sheet was not read" in receipt.issues[0].problem
    assert sorted(file.name for file in folder.iterdir()) == ["new.xlsx", "study.yaml"]
    assert ((folder / "study.yaml").read_bytes(), demand_of(folder)) == (settings, [70, 40])
    assert "study" not in load_workbook(BytesIO(study_workbook(folder)[0]))


@pytest.mark.parametrize(
    "setting",
    [
        ["sources.x.path", "../theirs/demand.csv"],
        ["sources", '{"x": {"url": "http://127.0.0.1/x.csv"}}'],
        ["sources.x.connection", "PROVENDER_SECRET_X"],
        ["source_folder", ".."],
        ["notify", "team"],
        ["design_from", "theirs"],
        ["variants.v.sources.x.path", "x.csv"],
        ["variants.v.name", "theirs"],
        ["sweeps.s.vary.source_folder", '[".", ".."]'],
        ["sweeps.s", '{"set": {"notify": "team"}, "vary": {"periods": [1]}}'],
    ],
    ids=lambda setting: setting[0],
)
def test_an_uploaded_study_reaches_nothing_of_the_servers(library, book, setting):
    receipt = receive(library, "ours", {"a.xlsx": edited(book, setting)}, new=True)
    assert (receipt.accepted, list(library.folder.iterdir())) == (False, [])
    assert "an uploaded study" in receipt.issues[0].problem


@pytest.mark.parametrize("change", [{"source_folder": ".."}, {"design_from": "theirs"}, {"name": "theirs"}])
def test_its_settings_are_checked_again_whenever_it_is_read(library, book, change):
    receive(library, "mine", {"a.xlsx": book}, new=True)
    assert read_values(library.folder / "mine")["name"] == "mine"  # whatever its sheet says
    with pytest.raises(StudyError, match="an uploaded study"):
        provender.load_study(library.folder / "mine", settings=change)
    with pytest.raises(StudyError, match="an uploaded study"):
        provender.sweep(library.folder / "mine", vary={"x": {"level": change}})


@pytest.mark.parametrize("name", ["Theirs", "their-name", "tiny", "epidemic", "../out", "a/b", ".x", "NUL"])
def test_it_takes_no_other_studys_name_and_no_path(library, book, stored, name):
    write_tiny(library.folder / "theirs", name="their-name")
    receipt = receive(library, name, {"a.xlsx": book}, new=True)
    assert "this name" in receipt.issues[0].problem
    assert [path.name for path in library.folder.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    "name", ["../demand.csv", "a\\demand.csv", "C:demand.csv", "study.yaml", ".uploaded", "x.csv"]
)
def test_only_tables_with_plain_names_are_taken(library, name):
    write_tiny(library.folder / "theirs")
    before = files_in(library.folder)
    assert not receive(library, "theirs", {name: DEMAND}, new=False).accepted
    assert files_in(library.folder) == before
