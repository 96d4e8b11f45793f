"""Names for the runs in a comparison, as a person would give them."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from provender.core.settings.merging import leaves
from provender.tasks.runs.overrides import run_name, what_if
from provender.tasks.runs.provenance import NOT_INPUTS

Record = Mapping[str, Any]

NOT_IN_A_NAME = (*NOT_INPUTS, "name", "description", "assumptions", "sources")


def name_runs(records: Sequence[Record]) -> list[str]:
    """The variant, with what was changed. Runs that are still alike go by other settings, or by age."""
    several_studies = len({record["study"] for record in records}) > 1

    def name(record: Record, changes: Mapping[str, Any]) -> str:
        variant = record["variant"]
        if several_studies:
            variant = record["study"] if variant == "base" else f"{record['study']} {variant}"
        return run_name(variant, changes)

    names = [name(record, what_if(record)) for record in records]
    for alike in _alike(names):
        differences = _differences([records[place] for place in alike])
        for place, changes in zip(alike, differences, strict=True):
            names[place] = name(records[place], what_if(records[place]) | changes)

    suffixes: tuple[Callable[[Record], str], ...] = (
        lambda record: f"of {record['started_at'].day} {record['started_at']:%b %H:%M} UTC",
        lambda record: f"of {record['started_at'].day} {record['started_at']:%b %H:%M:%S} UTC",
        lambda record: f"(run {record['run_id']})",
    )
    for alike in _alike(names):
        suffix = next(
            each for each in suffixes if len({each(records[place]) for place in alike}) == len(alike)
        )
        for place in alike:
            names[place] += f" {suffix(records[place])}"
    return names


def _alike(names: list[str]) -> list[list[int]]:
    """The places of each name that stands more than once."""
    repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
    return [[place for place, each in enumerate(names) if each == name] for name in repeated]


def _differences(records: Sequence[Record]) -> list[dict[str, Any]]:
    """For each run, the settings and edits that it has and some other has not."""
    settings = [
        {
            name: value
            for name, value in leaves(json.loads(record["settings"]))
            if value != {} and name.split(".")[0] not in NOT_IN_A_NAME
        }
        for record in records
    ]
    edits = [own.pop("edits", []) for own in settings]
    differences = []
    for own, own_edits in zip(settings, edits, strict=True):
        changes = {
            name: value for name, value in own.items() if any(each.get(name) != value for each in settings)
        }
        if added := [edit for edit in own_edits if any(edit not in each for each in edits)]:
            changes["edits"] = added
        differences.append(changes)
    return differences
