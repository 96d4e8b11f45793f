"""The manual's links lead somewhere, its reference is current, and its examples work."""

import re
import shlex
import sqlite3
from contextlib import closing

import pytest

import provender
from docs.generate import FOLDER, pages
from provender.cli import parser
from provender.core.settings import Settings, parse_options
from provender.tasks.examples import examples
from provender.tasks.ingest import variant_names
from provender.tasks.readers import parse_yaml
from tests.manual import PAGES, ROOT, code_blocks
from tests.tiny import published


def test_the_reference_is_what_the_declarations_give():
    written = {file.name: file.read_text(encoding="utf-8") for file in FOLDER.iterdir()}
    assert written == pages(), "run: uv run python docs/generate.py"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


def commands(page):
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", " ")
    return [
        shlex.split(found, comments=True) for found in re.findall(r"(?m)^(?:.*uv run )?provender (.*)", lines)
    ]


def test_every_command_shown_is_accepted_and_names_real_variants():
    shown = [words for page in PAGES for words in commands(page)]
    assert len(shown) > 20
    for words in shown:
        arguments = parser().parse_args(words)
        if getattr(arguments, "study", None) in examples() and hasattr(arguments, "variant"):
            assert arguments.variant in variant_names(examples()[arguments.study]), words


def test_settings_shown_are_accepted():
    for block in (block for page in PAGES for block in code_blocks(page, "yaml")):
        parse_options(Settings, {"name": "example", "model": "any"} | parse_yaml(block, "the example"))


@pytest.mark.slow
def test_the_walkthrough_runs(command, prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands("commands.md"):
        done = command(*words)
        assert done.status == 0, (words, done.err)


@pytest.mark.slow
def test_mondays_plan_runs_as_written(command, prefect_server, home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "weekly.md").read_text(encoding="utf-8").split("## What changed")[0]
    printed = []
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "sql":
            with closing(sqlite3.connect("ours/erp.db")) as database:
                database.executescript(block)
        elif language == "yaml":
            with (tmp_path / "ours" / "study.yaml").open("a", encoding="utf-8") as settings:
                settings.write(block)
        for line in block.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            if program == "export":
                monkeypatch.setenv(*words[0].split("=", 1))
                continue
            if program == "rm":
                (tmp_path / words[0]).unlink()
                continue
            done = command(*words)
            assert done.status == (2 if line.endswith("# fails") else 0), (line, done.err)
            printed.append(done.out)
    assert re.search(r"2026-11-03.* ship +Bakehouse +Corner Cafe +sourdough", printed[2])
    assert re.search(r"order +orders +SO-2 / Museum Cafe.* 60\S* +400", printed[-1])
    assert re.search(r"(?m)^sales ", printed[-1])
    report = max(home.reports.glob("*.html")).read_text("utf-8")
    assert re.search(r"will be short, by [^.]* in all: SO-2", report)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_python_examples_run(page, home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_blocks(page, "python"):
        exec(block, names)
    assert "provender" in names


def test_example_queries_answer(home, stored):
    assert all(published(home, query) for query in code_blocks("bi.md", "sql"))


def test_the_public_api_is_what_the_manual_names():
    named = set(re.findall(r"(?m)^\| `(\w+)", (ROOT / "docs" / "python.md").read_text(encoding="utf-8")))
    assert named == set(provender.__all__)
    assert all(getattr(provender, name) for name in named)
