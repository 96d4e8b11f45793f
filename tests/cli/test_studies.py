import subprocess
import sys

import pytest

import provender
from provender.tasks.examples import examples
from tests.tiny import change


def test_examples_are_listed(command):
    listed = command("examples").out
    names = {"mississippi", "epidemic", "ripple", "iran-chain", "iran-livestock", "us-southeast"}
    names |= {"starter", "integrator", "wheat-reserve", "grocer", "creamery", "bakery"}
    assert set(examples()) == names
    assert all(name in listed for name in names)


@pytest.mark.parametrize("flags", [(), ("--xlsx",)])
@pytest.mark.slow
def test_init_makes_a_study_that_runs_as_it_is(command, tmp_path, flags):
    folder = tmp_path / "ours"
    assert command("init", folder, "--from", "mississippi", *flags).status == 0
    ours, example = provender.load_study(folder), provender.load_study("mississippi")
    assert ours.settings.name == "ours"
    for name, table in example.declarations.items():
        assert ours[name][table.names].equals(example[name][table.names]), name
    assert command("init", folder).status == 2  # it never overwrites


def test_check_reports_and_writes_nothing(command, tiny, home):
    assert "is valid" in command("check", tiny).out
    change(tiny / "demand.csv", "60", "sixty")
    done = command("check", tiny)
    assert done.status == 2
    assert "'sixty'" in done.err
    assert not home.folder.exists()


def test_a_mistyped_study_gets_the_nearest_name(command):
    done = command("check", "missisippi")
    assert done.status == 2
    assert "Did you mean 'mississippi'" in done.err


def test_the_api_and_check_do_not_import_prefect():
    script = "import sys, provender.api, provender.cli; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_serving_beyond_loopback_needs_authentication(command):
    done = command("serve", "--host", "0.0.0.0")
    assert done.status == 2
    assert "PREFECT_SERVER_API_AUTH_STRING" in done.err


@pytest.mark.parametrize("start", [("--from", "starter"), ("--model", "supply_network")])
def test_init_writes_a_workbook_where_one_is_named(command, tmp_path, start):
    book = tmp_path / "ours.xlsx"
    assert f"Wrote {book}." in command("init", book, *start).out
    assert book.is_file()
    assert ("ours (base) is valid" in command("check", book).out) == (start[0] == "--from")
    assert command("init", book, *start).status == 2


def test_init_says_when_one_workbook_cannot_hold_the_study(command, tmp_path):
    command("init", tmp_path / "theirs", "--from", "starter")
    (tmp_path / "theirs" / "erp.db").touch()
    said = command("init", tmp_path / "ours.xlsx", "--from", tmp_path / "theirs").out
    assert "One workbook cannot hold erp.db" in said and "Wrote the folder" in said
    assert (tmp_path / "ours.xlsx" / "study.yaml").is_file()
