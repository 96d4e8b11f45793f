"""Read a study's settings, tables and sources. Problems are gathered in the study's issues."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from provender.core.dated import with_dates
from provender.core.errors import Issue, StudyError, suggest
from provender.core.results import DERIVATIONS, INPUT_TOTALS
from provender.core.settings import Settings, in_setting, parse_options
from provender.core.settings.merging import merged, override
from provender.core.study import BASE, Study
from provender.models.registry import get_model
from provender.tasks.dates import in_periods
from provender.tasks.edits import apply_edits, needs_periods
from provender.tasks.labels import unify_labels
from provender.tasks.readers import parse_yaml, read_tables
from provender.tasks.readers.settings_sheet import read_settings_file
from provender.tasks.schedules import check_schedule
from provender.tasks.sources import apply_sources, source_paths
from provender.tasks.totals import input_totals
from provender.tasks.trust import check_uploaded, is_uploaded

# Without these, the tables would be misread, and every further finding would be noise.
NEEDED_TO_READ = {
    "name",
    "model",
    *("periods", "period_days", "period", "timezone", "start"),
    "reading",
    "sources",
    "source_folder",
    "derive",
    "edits",
    "units",
    "",
}


def variant_names(folder: Path) -> list[str]:
    """The study itself, then each of its variants."""
    variants = read_settings_file(folder).get("variants")
    return list(dict.fromkeys([BASE, *(map(str, variants) if isinstance(variants, dict) else ())]))


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """KEY=YAML_VALUE texts as settings by dotted name."""
    layers = []
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals or not name.strip():
            raise StudyError(
                Issue("this is not a setting", "Write KEY=VALUE, as in solver.gap=0.01.", value=pair)
            )
        layers.append({name.strip(): parse_yaml(text, f"the setting {name}")})
    return merged(*layers)


def read_values(
    folder: Path, variant: str | None = None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The settings under a variant and overrides, not yet parsed. Every reader comes through here."""
    values = {str(name): value for name, value in read_settings_file(folder).items() if value is not None}
    if uploaded := is_uploaded(folder):
        values["name"] = folder.name
    variants: dict[str, Any] = {BASE: {}}
    if isinstance(values.get("variants"), dict):
        variants |= {str(name): changes or {} for name, changes in values["variants"].items()}
        values["variants"] = {name: changes for name, changes in variants.items() if changes or name != BASE}
    name = variant or BASE
    if name not in variants:
        raise StudyError(in_setting("variants", "unknown variant", suggest(name, variants), name))
    for changes in (variants[name], overrides or {}):
        if isinstance(changes, Mapping):
            values = _changed(values, changes)
    values = {name: value for name, value in values.items() if value is not None}
    if uploaded:
        check_uploaded(values, folder.name)
    return values


def read_settings(
    folder: Path, variant: str | None = None, overrides: Mapping[str, Any] | None = None
) -> tuple[Settings, list[Issue]]:
    """Where it is safe, bad settings are reported and left out."""
    values = read_values(folder, variant, overrides)
    try:
        return parse_options(Settings, values), []
    except StudyError as error:
        bad = {(issue.column or "").split(".")[0] for issue in error.issues}
        if bad & NEEDED_TO_READ:
            raise
        return parse_options(Settings, {key: values[key] for key in values.keys() - bad}), error.issues


def _changed(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = override(values, changes)
    if isinstance(values.get("edits"), list) and isinstance(changes.get("edits"), list):
        changed["edits"] = values["edits"] + changes["edits"]
    return changed


def ingest(
    folder: Path, variant: str | None, overrides: Mapping[str, Any] | None, source_cache: Path
) -> tuple[Study, dict[str, pd.DataFrame]]:
    """The typed study, not yet validated, and its cells as they were found."""
    settings, issues = read_settings(folder, variant, overrides)
    own = {table.name: table for table in get_model(settings.model).tables}
    declarations = with_dates(own.values()) if settings.start else own
    reading = read_tables(folder, declarations, settings.reading, source_paths(settings, folder), settings)
    study = Study(settings, declarations, reading.clean, variant or BASE, reading.given, reading.unreadable)
    converted = [
        dict(zip(("table_name", "column_name", "method"), each, strict=True)) for each in reading.conversions
    ]
    study = replace(study, derivations=DERIVATIONS.frame(row | {"row_key": "*"} for row in converted))
    study = study.with_issues(
        [*issues, *check_schedule(settings.schedule, settings.timezone), *reading.issues]
    )
    earlier = len(study.issues)
    study = apply_sources(study, folder, source_cache)
    if any(issue.severity == "error" for issue in study.issues[earlier:]):
        raise StudyError(study.issues)  # its tables are unfilled, and validation would bury the cause
    study = unify_labels(study)
    study = replace(study, records={INPUT_TOTALS.name: input_totals(study)})
    # Lanes are edited once they have been derived, so that derived ones can be edited too.
    late = needs_periods(study)
    study = apply_edits(study, lambda table: table != "lanes", but=late)
    if settings.start:
        study = apply_edits(
            in_periods(study, own), lambda table: True, but=set(range(len(settings.edits))) - late
        )
    raw = reading.raw
    del reading
    pa.default_memory_pool().release_unused()  # or storing a large table adds to what reading it took
    return study, raw
