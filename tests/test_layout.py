"""Rules on the folders that lie outside the package, where import-linter does not look."""

import re

import pytest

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
