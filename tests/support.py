"""Ways for tests to get studies and public files."""

import os
from pathlib import Path

import pandas as pd
import pytest
import yaml

from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.models.registry import get_model
from provender.tasks.prepare import complete

REFERENCE = Path(__file__).parent / "reference"


def public_file(name):
    """A publisher's file, read in place. The test is skipped where it is absent."""
    folder = os.environ.get("PROVENDER_PUBLIC_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"needs {name} in the folder that PROVENDER_PUBLIC_DATA names")
    return Path(folder) / name


def expected_rows(prefix):
    """(study folder, settings, low, high) for each reference answer whose study's name starts so."""
    rows = pd.read_csv(REFERENCE / "expected.csv", keep_default_na=False)
    return [
        pytest.param(
            REFERENCE / row.study,
            {key: yaml.safe_load(value) for key, value in (pair.split("=") for pair in row.settings.split())},
            row.low,
            row.high,
            id=f"{row.study} {row.settings}".strip(),
        )
        for row in rows.itertuples()
        if row.study.startswith(prefix)
    ]


def assert_meets(plan, low, high, gap):
    """The plan is proven within `gap`, and the interval up to its bound touches the reference range."""
    assert plan.gap <= gap + 1e-9
    slack = 1e-6 * max(abs(low), abs(high))
    assert min(plan.objective, plan.bound) <= high + slack
    assert max(plan.objective, plan.bound) >= low - slack


def make_study(model, tables, **settings):
    """A derived study with its scenarios, from lists of row dicts. It skips the slow expectation suites."""
    declarations = {table.name: table for table in get_model(model).tables}
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    study = Study(
        parse_options(Settings, {"name": "test", "model": model, **settings}),
        declarations,
        {name: table.input_frame(frames.get(name, ())) for name, table in declarations.items()},
        given={name: frozenset(frame.columns) for name, frame in frames.items()},
    )
    return complete(study)


def write_study(folder, model, tables, **settings):
    """The same as files, for tests that go through the readers."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump({"name": "test", "model": model, **settings}))
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder
