"""Labels that differ only in case or spacing are one label, unless the study defines both.

Columns hold the same kind of label if they have the same name, or if one refers to the other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from provender.core.declarations import SOURCE_ROW, Column, Table
from provender.core.errors import Issue, StudyError
from provender.core.groups import LISTINGS
from provender.core.settings import Settings, in_setting, parse_options
from provender.core.settings.derive import DeriveSettings
from provender.core.study import Study
from provender.models.registry import get_model
from provender.tasks.readers.names import fold, fold_label

_FREE_TEXT = ("place", "country", "order", "description", "unit")
_ENDS = {"origin": "site", "destination": "site"}
# A column that refers to no table is free to name a group.
_GROUPS = {listing.name: listing.groups for listing in LISTINGS.values()}
_MAX_WARNINGS = 20  # for a column


class _Spellings:
    """For each kind of label and each folded name, the spellings that the study means to have."""

    def __init__(self, study: Study) -> None:
        self._own: dict[str, dict[str, list[str]]] = defaultdict(dict)
        used: dict[str, Counter[str]] = defaultdict(Counter)
        defined: dict[str, set[str]] = defaultdict(set)
        columns = list(_label_columns(study))
        for table, column, kinds in columns:
            counted = _counts(study[table.name][column.name])
            if not column.may_name:
                used[kinds[0]].update(counted)
            if table.key == (column.name,):
                defined[kinds[0]] |= counted.keys()
        keyed = set(defined)
        for table, column, kinds in columns:
            for kind in kinds if column.may_name else kinds[:1]:
                if column.name in table.key and not column.refers_to and kind not in ("site", "product"):
                    twins = _twins(study[table.name], table, column) & used[kind].keys()
                    defined[kind] |= set() if kind in keyed and defined[kind] else twins
                if column.may_name:  # it has a say in which spelling is the commonest
                    used[kind].update(name for name in study[table.name][column.name] if name in used[kind])
        # The name of a group, in a column of sites, is not a site.
        for kind, groups in _GROUPS.items():
            of_groups = {fold_label(name) for group in groups for name in used[group]}
            for name in [name for name in used[kind] if name not in defined[kind]]:
                if fold_label(name) in of_groups and defined[kind]:
                    del used[kind][name]
        for kind, counts in used.items():
            alike = defaultdict(list)
            for name in counts:
                alike[fold_label(name)].append(name)
            for folded, names in alike.items():
                meant = sorted(defined[kind].intersection(names))
                self._own[kind][folded] = meant or [min(names, key=lambda name: (-counts[name], name))]

    def meanings(self, text: str, kinds: tuple[str, ...]) -> list[str]:
        folded = fold_label(text)
        found = sorted({name for kind in kinds for name in self._own[kind].get(folded, ())})
        return [text] if text in found or not found else found


def unify_labels(study: Study) -> Study:
    """The study with one spelling for each label, in its tables, settings and edits."""
    spellings = _Spellings(study)
    issues = list[Issue]()
    tables: dict[str, pd.DataFrame] = {}
    for table, column, kinds in _label_columns(study):
        rows = tables.get(table.name, study[table.name])
        cells = rows[column.name]
        others = {
            text: found for text in _counts(cells) if (found := spellings.meanings(text, kinds)) != [text]
        }
        if not others:
            continue
        first = rows[cells.isin(others)].sort_values(SOURCE_ROW).drop_duplicates(column.name)
        first = first.iloc[first[column.name].map(lambda text: -len(others[text])).argsort(kind="stable")]  # noqa: B023
        for at in first.index[:_MAX_WARNINGS]:
            issues += study.flag(table.name, first.loc[[at]], column.name, *_finding(others[cells[at]]))
        if len(first) > _MAX_WARNINGS:
            problem = f"{len(first) - _MAX_WARNINGS:,} more labels differ from others only in case or spacing"
            file = study.file_of(table.name)
            issues.append(Issue(problem, "Spell each in one way.", file, None, column.name, None, "warning"))
        respelled = cells.map({text: found[0] for text, found in others.items() if len(found) == 1})
        tables[table.name] = rows.assign(**{column.name: respelled.astype("str").fillna(cells)})
    settings = _respelled_settings(study, spellings, issues)
    fresh = [issue for issue in issues if issue not in study.issues]
    return replace(study, settings=settings).with_tables(**tables).with_issues(fresh)


def _counts(cells: pd.Series) -> dict[str, int]:
    places, labels = pd.factorize(cells.array)
    return dict(zip(labels.to_numpy(), np.bincount(places[places >= 0]).tolist(), strict=True))


def _finding(meanings: list[str]) -> tuple[str, str, Any]:
    if len(meanings) > 1:
        return f"this may mean {' or '.join(map(repr, meanings))}", "Spell it as one of them.", "error"
    problem = f"this was read as {meanings[0]!r}, from which it differs only in case or spacing"
    return problem, "Spell them alike or, if they are not the same, more differently.", "warning"


def _kinds(table: Table, column: Column) -> tuple[str, ...]:
    if column.kind != "text" or column.choices or column.name in _FREE_TEXT:
        return ()
    if column.may_name:
        return column.may_name
    if column.refers_to:
        return (column.refers_to.column,)
    kind = _ENDS.get(column.name, column.name)
    return (kind,) if table.key == (column.name,) else (kind, *_GROUPS.get(kind, ()))


def _label_columns(study: Study) -> Iterator[tuple[Table, Column, tuple[str, ...]]]:
    for table in study.declarations.values():
        for column in table.columns if len(study[table.name]) else ():
            if kinds := _kinds(table, column):
                yield table, column, kinds


def _twins(rows: pd.DataFrame, table: Table, column: Column) -> set[str]:
    """The spellings that have rows of their own for the same thing, and so are meant to differ."""
    folded = {text: fold_label(text) for text in _counts(rows[column.name])}
    if len(set(folded.values())) == len(folded):
        return set()
    keys = rows[list(table.key)].drop_duplicates()
    same = keys.assign(**{column.name: keys[column.name].map(folded)}).duplicated(keep=False)
    return set(keys.loc[same, column.name].dropna())


def _respelled_settings(study: Study, spellings: _Spellings, issues: list[Issue]) -> Settings:
    def respelled(value: Any, kinds: tuple[str, ...], setting: str) -> Any:
        if isinstance(value, list):
            return [respelled(each, kinds, setting) for each in value]
        if isinstance(value, dict):
            joined: dict[str, Any] = {}
            for written, each in value.items():  # a variant may spell a name otherwise than the study does
                name = respelled(written, kinds, setting)
                both = isinstance(each, dict) and isinstance(joined.get(name), dict)
                joined[name] = joined[name] | each if both else each
            return joined
        if not isinstance(value, str) or (found := spellings.meanings(value, kinds)) == [value]:
            return value
        problem, mend, severity = _finding(found)
        issues.append(in_setting(setting, problem, mend, value, severity))
        return found[0] if len(found) == 1 else value

    values = study.settings.model_dump(exclude_unset=True)
    for group, declared in _groups_of_settings(study.settings).items():
        for name, field in declared.model_fields.items():
            extra = field.json_schema_extra
            if isinstance(extra, dict) and "names" in extra and name in values.get(group, ()):
                kinds = tuple(str(extra["names"]).split())
                values[group][name] = respelled(values[group][name], kinds, f"{group}.{name}")
    for number, edit in enumerate(values.get("edits", ())):
        table = study.declarations.get(edit["table"])
        for part in (edit.get("where", {}), edit.get("set", {})):
            for name in [
                name for name in part if table and name in table.names and not isinstance(part[name], dict)
            ]:
                assert table
                if kinds := _kinds(table, table[name]):
                    part[name] = respelled(part[name], kinds, f"edits.{number}")
                part[name] = _as_choice(part[name], table[name])
    changed = values != study.settings.model_dump(exclude_unset=True)
    return parse_options(Settings, values) if changed else study.settings


def _as_choice(value: Any, column: Column) -> Any:
    if isinstance(value, list):
        return [_as_choice(each, column) for each in value]
    return next((choice for choice in column.choices if fold(choice) == fold(str(value))), value)


def _groups_of_settings(settings: Settings) -> Mapping[str, type[BaseModel]]:
    """A setting that names labels says so, with json_schema_extra={"names": "region"}."""
    groups: dict[str, type[BaseModel]] = {"derive": DeriveSettings}
    with suppress(StudyError):
        model = get_model(settings.model)
        groups["options"] = model.options
        named = settings.scenarios.get("generator")
        for generator in model.generators:
            if generator.name == named:
                groups["scenarios"] = generator.options
    return groups
