"""Rules on the layout that import-linter cannot state."""

import ast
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


def test_no_init_file_defines_a_function_or_a_class():
    """The top-level package is the one exception: its `__getattr__` imports the public API on first use."""
    folders = ("src/provender", "data", "expectations", "flows", "models", "tasks", "warehouse")
    files = {file.resolve() for folder in folders for file in (ROOT / folder).rglob("__init__.py")}
    definitions = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
    found = [
        (file.relative_to(ROOT.resolve()).as_posix(), getattr(node, "name", "lambda"))
        for file in sorted(files)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, definitions)
    ]
    assert found == [("src/provender/__init__.py", "__getattr__")]
