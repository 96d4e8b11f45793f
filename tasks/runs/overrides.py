"""The settings that set one run or analysis apart, for its reader."""

import json
from collections.abc import Mapping
from typing import Any

from provender.core.settings import Settings
from provender.core.settings.merging import leaves
from provender.warehouse.studies import settings_json


def overrides_json(settings: Settings, overrides: Mapping[str, Any]) -> str | None:
    """The settings that the overrides name, as stored: so without the secrets that a URL can hold."""
    stored, named = dict(leaves(json.loads(settings_json(settings)))), dict(leaves(overrides))
    return json.dumps({name: stored.get(name) for name in named}) if named else None


def in_words(settings: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        text = "default" if value is None else value if isinstance(value, str) else json.dumps(value)
        return text if len(text) <= 60 else f"{text[:60]}…"

    return ", ".join(f"{name}={shown(value)}" for name, value in settings.items())
