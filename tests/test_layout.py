"""Rules on the layout that import-linter cannot state."""

import re

import pytest

from provender.models.registry import MODEL_NAMES
from tests.manual import ROOT


@pytest.mark.parametrize(
    ("folder", "others"),
    [("tests", "benchmarks"), ("benchmarks", "tests"), ("yardsticks", "tests|benchmarks")],
)
def test_tests_and_benchmarks_share_only_the_yardsticks(folder, others):
    files = sorted((ROOT / folder).rglob("*.py"))
    imports = re.compile(rf"(?m)^\s*(from|import) ({others})\b")
    assert files
    assert [file.name for file in files if imports.search(file.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_model_uses_the_file_names_that_the_architecture_lists(model):
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("| Name | Its job |")[1]
    listed = set(re.findall(r"`(\w+)`", table.split("\n\n")[0]))
    folder = ROOT / "models" / model
    used = {file.relative_to(folder).parts[0].removesuffix(".py") for file in folder.rglob("*.py")}
    assert {"model", "declarations", "audit"} <= used - {"__init__"} <= listed
