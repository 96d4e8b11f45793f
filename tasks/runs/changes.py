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
from duckdb import DuckDBPyConnection

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.results import DESIGN, ORDERS
from provender.core.study import Study
from provender.warehouse.runs import Record, results_schema
from provender.warehouse.studies import settings_json, stored_hashes, table_hashes

LIBRARIES = ("provender", "prefect", "pandas", "numpy", "pyomo", "highspy", "duckdb", "great-expectations")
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


def input_hash(study: Study) -> str:
    inputs = [_flat(settings_json(study.settings)), table_hashes(study)]
    if ORDERS.name in study.records:  # other orders may come to the same demand
        lines = study.records[ORDERS.name].drop(columns=[SOURCE_FILE, SOURCE_ROW])
        inputs.append({ORDERS.name: str(pd.util.hash_pandas_object(lines, index=False).to_numpy().sum())})
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def unchanged(run: Record, previous: Record) -> bool:
    return all(run[name] == previous[name] for name in ("input_hash", "versions"))


def describe_changes(connection: DuckDBPyConnection, run: Record, previous: Record | None) -> str:
    if previous is None:
        return "This is the first plan for this study and variant."
    before, after = (stored_hashes(connection, each["run_id"], "clean") for each in (previous, run))
    old, new = _flat(previous["settings"]), _flat(run["settings"])
    found = [f"the table {name} changed" for name in after if after[name] != before.get(name)]
    found += [
        f"{name} went from {old.get(name, 'its default')} to {new.get(name, 'its default')}"
        for name in sorted(old | new)
        if old.get(name) != new.get(name)
    ]
    if run["versions"] != previous["versions"]:
        found.append("Provender or a library changed")
    found = found or ["the inputs are the same"]
    if run["measure"] == previous["measure"]:
        found.append(f"the objective moved by {run['objective'] - previous['objective']:+,.2f}")
    found += list(_design_changes(connection, run, previous)) or ["the design is the same"]
    return f"Since run {previous['run_id']}: {'; '.join(found)}."


def _design_changes(connection: DuckDBPyConnection, run: Record, previous: Record) -> Iterator[str]:
    def sizes(record: Record) -> dict[str, set[str]]:
        design = DESIGN.frame(results_schema(connection).read(DESIGN, run_id=record["run_id"]))
        return {
            site: set(rows[["product", "mode", "option"]].to_csv(index=False).splitlines())
            for site, rows in design.groupby("site")
        }

    before, after = sizes(previous), sizes(run)
    for verb, sites in (
        ("opened", after.keys() - before.keys()),
        ("closed", before.keys() - after.keys()),
        ("resized", {site for site in after.keys() & before.keys() if after[site] != before[site]}),
    ):
        if sites:
            yield f"{verb} {', '.join(sorted(sites))}"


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
