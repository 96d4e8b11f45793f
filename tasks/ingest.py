"""Read a study's settings, tables and sources. Problems are gathered in the study's issues."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from provender.core.dated import with_dates
from provender.core.errors import Issue, StudyError, suggest
from provender.core.memory import release_memory
from provender.core.results import DERIVATIONS, INPUT_TOTALS
from provender.core.settings import Settings, in_setting, parse_options
from provender.core.settings.merging import merged, override
from provender.core.study import BASE, Study
from provender.models.registry import get_model
from provender.tasks.blanks import review_blanks
from provender.tasks.catalogue_feeds import check_weights, complete_catalogue
from provender.tasks.cell_quotes import quote_cells
from provender.tasks.dates import in_periods
from provender.tasks.dates.stand_ins import settle_stand_ins
from provender.tasks.edits import apply_edits, needs_periods
from provender.tasks.fallback_checks import check_cells, regardless_of_settings, settings_for_cells
from provender.tasks.labels import unify_labels
from provender.tasks.permissions import check_uploaded, is_uploaded
from provender.tasks.readers import Reading, parse_yaml, read_tables
from provender.tasks.readers.catalogue import has_product_units
from provender.tasks.readers.settings_sheet import read_settings_file
from provender.tasks.schedules import check_schedule
from provender.tasks.sources import apply_sources, source_paths
from provender.tasks.sources.loader import Loader
from provender.tasks.totals import input_totals

# Without these, the tables would be misread, so only their cells can be checked.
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
    return _parse_settings(read_values(folder, variant, overrides))


def _parse_settings(values: Mapping[str, Any]) -> tuple[Settings, list[Issue]]:
    try:
        return parse_options(Settings, values), []
    except StudyError as error:
        bad = _groups_at_fault(error)
        if bad & NEEDED_TO_READ:
            raise
        # What is left of a group is still to be checked against the model.
        with suppress(StudyError):
            cleared = override(values, dict.fromkeys(str(issue.column) for issue in error.issues))
            return parse_options(Settings, cleared), error.issues
        return parse_options(Settings, {key: values[key] for key in values.keys() - bad}), error.issues


def _groups_at_fault(error: StudyError) -> set[str]:
    return {(issue.column or "").split(".")[0] for issue in error.issues}


def _changed(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = override(values, changes)
    if isinstance(values.get("edits"), list) and isinstance(changes.get("edits"), list):
        changed["edits"] = values["edits"] + changes["edits"]
    return changed


def read_study(folder: Path, settings: Settings, loader: Loader | None = None) -> tuple[Study, Reading]:
    """The study as its files have it. With a `loader`, its sources have a say in the products' units."""
    tables = get_model(settings.model).tables
    declarations = with_dates(tables) if settings.start else {table.name: table for table in tables}
    complete = partial(complete_catalogue, settings, declarations, loader)
    reading = read_tables(
        folder,
        declarations,
        settings.reading,
        source_paths(settings, folder),
        settings,
        complete if has_product_units(declarations) else None,
    )
    conversions = DERIVATIONS.frame(
        {"table_name": table, "column_name": column, "method": method, "row_key": "*"}
        for table, column, method in reading.conversions
    )
    study = Study(settings, declarations, reading.clean, BASE, reading.given, reading.unreadable)
    return replace(study, derivations=conversions).with_issues(reading.issues), reading


def _settings_to_read_by(
    folder: Path, variant: str | None, overrides: Mapping[str, Any] | None
) -> tuple[Settings, list[Issue]]:
    values = read_values(folder, variant, overrides)
    try:
        return _parse_settings(values)
    except StudyError as error:
        raise StudyError(_with_cell_findings(error, values, folder)) from None


def _with_cell_findings(error: StudyError, values: Mapping[str, Any], folder: Path) -> list[Issue]:
    """The faults of the settings, and those of the tables that do not depend on them."""
    bad = _groups_at_fault(error)
    if (settings := settings_for_cells(values, bad)) is None:
        return error.issues
    try:
        study, reading = read_study(folder, settings)
    except StudyError as other:  # there is no such model
        return [*error.issues, *other.issues]
    edits = values["edits"] if "edits" in bad and isinstance(values["edits"], list) else []
    edited = [str(edit.get("table")) for edit in edits if isinstance(edit, dict) and "scale" not in edit]
    study = replace(study, issues=(*error.issues, *regardless_of_settings(study.issues)))
    return quote_cells(check_cells(study, edited), settings, reading.raw)


def ingest(
    folder: Path, variant: str | None, overrides: Mapping[str, Any] | None, source_cache: Path
) -> tuple[Study, dict[str, pd.DataFrame]]:
    """The typed study, not yet validated, and its cells as they were found."""
    try:
        settings, issues = _settings_to_read_by(folder, variant, overrides)
        own = {table.name: table for table in get_model(settings.model).tables}
    except StudyError as error:
        error.more_may_follow = True
        raise
    issues += check_schedule(settings.schedule, settings.timezone)
    loader = Loader(settings, folder, source_cache)
    study, reading = read_study(folder, settings, loader)
    raw = reading.raw
    study = replace(study, variant=variant or BASE, issues=(*issues, *study.issues))
    catalogue = reading.catalogue
    del reading  # so that a large table is not held twice
    earlier = len(study.issues)
    study = apply_sources(study, loader, catalogue)
    if any(issue.severity == "error" for issue in study.issues[earlier:]):
        # Its tables are unfilled, and a full validation would bury the cause.
        raise StudyError(quote_cells(check_cells(study), settings, raw), more_may_follow=True)
    study = review_blanks(settle_stand_ins(study), raw)
    study = unify_labels(study)
    study = study.with_issues(check_weights(study, catalogue))
    study = replace(study, records={INPUT_TOTALS.name: input_totals(study)})
    # Lanes are edited once they have been derived, so that derived ones can be edited too.
    late = needs_periods(study)
    study = apply_edits(study, lambda table: table != "lanes", but=late)
    if settings.start:
        study = apply_edits(
            in_periods(study, own), lambda table: True, but=set(range(len(settings.edits))) - late
        )
    release_memory()  # or storing a large table adds to what reading it took
    return study, raw
