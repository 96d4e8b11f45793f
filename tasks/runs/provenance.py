"""What sets a run apart from the last good one of its study and variant."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.plan import Plan
from provender.core.results import CHANGES, ORDERS
from provender.core.study import Study
from provender.core.wording import listed
from provender.models.common.previous import Earlier, format_design_figures, list_choices
from provender.models.registry import get_model
from provender.tasks.runs.differences import compare_orders, differences
from provender.tasks.runs.previous_runs import load_linked_run
from provender.tasks.runs.stored import Run
from provender.warehouse.connection import open_warehouse
from provender.warehouse.runs import Record, read_run
from provender.warehouse.studies import EMPTY_HASH, read_study, settings_json, stored_hashes, table_hashes

LIBRARIES = (
    "provender",
    "prefect",
    "pandas",
    "numpy",
    "pyomo",
    "highspy",
    "duckdb",
    "great-expectations",
    "lightgbm",
)
NOT_INPUTS = ("variants", "sweeps", "schedule", "notify")  # they have no say in this run's plan


@cache
def versions() -> str:
    """The release numbers, and a hash of Provender's code, which can change between releases."""
    code = hashlib.sha256()
    # In a checkout the packages lie apart, and rglob does not follow the links to them.
    for package in ("core", "expectations", "flows", "models", "tasks", "warehouse"):
        for file in sorted(Path(import_module(f"provender.{package}").__path__[0]).rglob("*.py")):
            code.update(file.read_bytes())
    return json.dumps({name: version(name) for name in LIBRARIES} | {"code": code.hexdigest()[:12]})


def input_hash(study: Study, design: Earlier | None = None) -> str:
    inputs = [_flat(settings_json(study.settings)), table_hashes(study)]
    if ORDERS.name in study.records:  # other orders may come to the same demand
        lines = study.records[ORDERS.name].drop(columns=[SOURCE_FILE, SOURCE_ROW])
        parts = (lines.iloc[at : at + 50_000] for at in range(0, len(lines), 50_000))  # to spare memory
        total = sum(int(pd.util.hash_pandas_object(part, index=False).to_numpy().sum()) for part in parts)
        inputs.append({ORDERS.name: str(total % 2**64)})
    if design:
        inputs.append({"design_from": "\n".join(list_choices(design.plan))})
        inputs.append({"design_figures": format_design_figures(design)})
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def is_unchanged(run: Record, previous: Record) -> bool:
    return all(run[name] == previous[name] for name in ("input_hash", "versions"))


def compare_with(stored: Run, study: Study, plan: Plan) -> tuple[str, pd.DataFrame]:
    """What has changed since the previous run: in words, and as the table `changes`."""
    if (previous := load_linked_run(stored, "previous_run_id")) is None:
        return "This is the first plan for this study and variant.", CHANGES.frame()
    ids = previous.run_id, stored.run_id
    with open_warehouse(stored.home) as connection:
        record, run = (read_run(connection, each) for each in ids)
        before, after = (stored_hashes(connection, each, "clean") for each in ids)
        inputs = [
            read_study(connection, each, lambda name: get_model(name).tables, as_read=True) for each in ids
        ]
    old = _flat(record["settings"])
    new = _flat(run["settings"])
    settings = {
        name: (old.get(name), new.get(name)) for name in sorted(old | new) if old.get(name) != new.get(name)
    }
    table = differences(study, plan, previous, (inputs[0], inputs[1]), settings)

    # A table that an earlier release lacked was empty.
    names = [name for name in after if after[name] != before.get(name, EMPTY_HASH)]
    if "start" in settings and previous.shares_units(study.settings) and "model" not in settings:
        # Dated rows fall in other periods now, which changes a table's hash and not what it says.
        differing = set(table.loc[table["kind"] == "input", "name"])
        names = [name for name in names if name in differing or "period" not in study[name]]
    found = [f"the table {name} changed" for name in names]
    if table["kind"].eq("order").any():
        for status, rows in compare_orders(previous.study, study).groupby("status"):
            found.append(f"orders {status}: {listed(rows['order'].fillna('one with no id').unique(), 5)}")
    found += [
        f"{name} went from {was or 'its default'} to {now or 'its default'}"
        for name, (was, now) in settings.items()
    ]
    if run["design_run_id"] != record["design_run_id"] and run["design_run_id"]:
        found.append(f"the design now comes from run {run['design_run_id']}")
    if run["versions"] != record["versions"]:
        found.append("Provender or a library changed")
    found = found or ["the inputs are the same"]
    if not previous.shares_units(study.settings):
        found.append("figures in different units are not compared")
    elif run["measure"] == record["measure"]:
        found.append(f"the objective moved by {run['objective'] - record['objective']:+,.2f}")
    sites = table[table["kind"] == "site"]
    moves = {
        verb: sorted(sites.loc[sites["name"] == verb, "item"]) for verb in ("opened", "closed", "resized")
    }
    found += [f"{verb} {', '.join(names)}" for verb, names in moves.items() if names] or [
        "the design is the same"
    ]
    return f"Since run {previous.run_id}: {'; '.join(found)}.", table


def _flat(settings: str) -> dict[str, str]:
    def walk(group: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for name, value in group.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{name}.")
            else:
                yield prefix + name, json.dumps(value, sort_keys=True, ensure_ascii=False)

    return dict(
        walk({name: value for name, value in json.loads(settings).items() if name not in NOT_INPUTS}, "")
    )
