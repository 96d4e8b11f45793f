"""The settings that set one run or analysis apart, for its reader."""

import json
from collections.abc import Mapping
from typing import Any

from provender.core.settings import Settings
from provender.core.settings.merging import leaves
from provender.core.wording import listed, words
from provender.warehouse.studies import settings_json

MAX_NAMED = 3
# These say how a plan is found and tested, and not what is planned.
OF_THE_METHOD = ("solver.", "evaluation.")
COLUMN_WORDS = {"unit_cost": "cost"}
PREPOSITIONS = {"origin": "from", "destination": "to", "mode": "by", "product": "of", "period": "in period"}


def overrides_json(settings: Settings, overrides: Mapping[str, Any]) -> str | None:
    """The settings that the overrides name, as stored: so without the secrets that a URL can hold."""
    stored = dict(leaves(json.loads(settings_json(settings))))
    named = dict(leaves(overrides))
    if isinstance(named.get("edits"), list):  # they were added after the study's own and the variant's
        edits = stored.get("edits") or []
        stored["edits"] = edits[max(0, len(edits) - len(named["edits"])) :]
    return json.dumps({name: stored.get(name) for name in named}) if named else None


def in_words(settings: Mapping[str, Any]) -> str:
    """Settings as they are typed, and edits as a person would say them."""
    named = [f"{name}={_value_words(value)}" for name, value in settings.items() if name != "edits"]
    return ", ".join([*named, *map(edit_words, settings.get("edits") or ())])


def changes_in_words(settings: Mapping[str, Any]) -> list[str]:
    """Each change as a part of a run's name, such as `hubs = 3`."""
    named = [
        f"{words(name.removeprefix('options.').replace('.', '_'))} = {_value_words(value)}"
        for name, value in settings.items()
        if name != "edits"
    ]
    return [*map(edit_words, settings.get("edits") or ()), *named]


def what_if(record: Mapping[str, Any]) -> dict[str, Any]:
    """What was changed for this run alone, less the settings of the method."""
    overrides = json.loads(record.get("overrides") or "{}")
    return {name: value for name, value in overrides.items() if not name.startswith(OF_THE_METHOD)}


def run_name(variant: str, changes: Mapping[str, Any]) -> str:
    """Such as `base with Shrewsbury dairy's cost x 0.9`."""
    parts = changes_in_words(changes)
    return f"{variant} with {listed(parts, MAX_NAMED + 1)}" if parts else variant


def edit_words(edit: Mapping[str, Any]) -> str:
    table = edit["table"]
    where = dict(edit.get("where") or {})
    site = _value_words(where.pop("site")) if "site" in where else ""
    filters = "".join(
        f" {PREPOSITIONS.get(name, f'with {words(name)}')} {_value_words(wanted)}"
        for name, wanted in where.items()
    )
    if edit.get("drop"):
        if table == "sites" and site:
            return f"no {site}{filters}"
        return f"no {words(table)}{f' at {site}' if site else ''}{filters}"
    if table == "sites" and list(edit.get("set") or ()) == ["status"] and edit["set"]["status"]:
        return f"{site or 'sites'}{filters} {edit['set']['status']}"

    def subject(column: str) -> str:
        noun = words(table) if column == "quantity" else COLUMN_WORDS.get(column, words(column))
        if site:
            return f"{site}'s {noun}{filters}"
        if column == "quantity" or table == f"{column}s":
            return f"{words(table)}{filters}"
        return f"the {noun} of {words(table)}{filters}"

    scaled = [f"{subject(column)} x {factor:g}" for column, factor in (edit.get("scale") or {}).items()]
    fixed = [
        f"{subject(column)} = {'blank' if value is None else _value_words(value)}"
        for column, value in (edit.get("set") or {}).items()
    ]
    return listed([*scaled, *fixed])


def _value_words(value: Any) -> str:
    if value is None:
        return "default"
    if isinstance(value, Mapping):
        return listed(f"{words(str(name))} {_value_words(each)}" for name, each in value.items()) or "none"
    if isinstance(value, list):
        return listed(map(_value_words, value), MAX_NAMED + 1) or "none"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)
