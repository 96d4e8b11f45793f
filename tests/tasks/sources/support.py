"""Sources applied to a small study, without the slower steps round them."""

import pandas as pd

from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.models.perishable_network.declarations import TABLES
from provender.tasks.readers.catalogue import Catalogue
from provender.tasks.sources import apply_sources
from provender.tasks.sources.loader import Loader


def settings_with(sources, **more):
    base = {"name": "test", "model": "perishable_network", "period_days": 73, "units": {"quantity": "t"}}
    return parse_options(Settings, {**base, "sources": sources, **more})


def bare_study(settings, **tables):
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return Study(
        settings,
        {table.name: table for table in TABLES},
        {table.name: table.input_frame(frames.get(table.name, ())) for table in TABLES},
        given={name: frozenset(frame.columns) for name, frame in frames.items()},
    )


def sourced(folder, sources, tables=None, **settings):
    study = bare_study(settings_with(sources, **settings), **(tables or {}))
    return apply_sources(study, Loader(study.settings, folder, folder / "cache"), Catalogue())


def chosen(path, format, reading=None, **source):
    """The records that a source takes from a file."""
    settings = settings_with({"one": {"path": str(path), "format": format, **source}}, reading=reading or {})
    return Loader(settings, path.parent, path.parent / "no cache").records("one")


def saved(folder, text, name="file.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def said(study, severity="error"):
    return "\n".join(str(issue) for issue in study.issues if issue.severity == severity)


def column(study, table, name):
    assert not said(study)
    return dict(zip(study[table]["site"], study[table][name], strict=True))
