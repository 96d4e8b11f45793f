import importlib
import sys

from provender.core.imports import defer


def test_a_deferred_module_runs_once_and_only_when_it_is_used(tmp_path, monkeypatch, capsys):
    (tmp_path / "heavy").mkdir()
    (tmp_path / "heavy" / "__init__.py").write_text("print('loading')\nanswer = 42")
    (tmp_path / "heavy" / "part.py").write_text("from heavy import answer")
    monkeypatch.syspath_prepend(tmp_path)
    defer("heavy")
    heavy = importlib.import_module("heavy")
    assert capsys.readouterr().out == ""
    assert importlib.import_module("heavy.part").answer == heavy.answer == heavy.part.answer == 42
    assert capsys.readouterr().out == "loading\n"
    del sys.modules["heavy"], sys.modules["heavy.part"]
