"""Lay changes over settings. A block changes only what it names, as its dotted names would."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from provender.core.errors import Issue, StudyError
from provender.core.settings.base import in_setting

# Settings by dotted name or in blocks, and table edits under "edits": what a variant holds.
Changes = dict[str, Any]

# Elsewhere an empty block switches something off, as `scenarios: {}` does.
_NEVER_EMPTIED = ("options", "solver", "units")
_OF_EVERY_GENERATOR = ("count", "seed", "reduce_to", "reduction")


def override(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested settings with the changes made in order. Null restores a default."""
    result = deepcopy(dict(values))
    own = result.get("scenarios")
    asked = dict(leaves(changes)).get("scenarios.generator")
    if isinstance(own, dict) and asked and own.get("generator", asked) != asked:
        result["scenarios"] = {name: own[name] for name in _OF_EVERY_GENERATOR if name in own}
    for name, value in changes.items():
        _assign(result, str(name), value)
    return _without_cleared(result, values)


def merged(*layers: Mapping[str, Any]) -> Changes:
    """Several sets of changes as one. Later settings win, blocks merge, and edits add up."""
    changes: Changes = {}
    for name, value in (pair for layer in layers for pair in layer.items()):
        if name == "edits":
            if not isinstance(value, list):
                mend = "Write each edit as an item of a list."
                raise StudyError(Issue("edits should be a list", mend, column="edits"))
            value = [*changes.get(name, ()), *value]
        elif name in changes and isinstance(value, Mapping):
            # A name can stand only once, so all that concerns its group becomes one block.
            group = name.split(".")[0]
            block = dict[str, Any]()
            for earlier in [each for each in changes if each.split(".")[0] == group]:
                _assign(block, earlier, changes.pop(earlier))
            _assign(block, name, value)
            name = group
            value = block.get(group, {})
        changes.pop(name, None)  # its new place in the order counts
        changes[name] = value
    return changes


def leaves(changes: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each setting that the changes name, by its dotted name, however they spell it."""
    for name, value in changes.items():
        if isinstance(value, Mapping) and value:
            yield from ((f"{name}.{inner}", each) for inner, each in leaves(value))
        else:
            yield str(name), value


def _assign(values: dict[str, Any], name: str, value: Any) -> None:
    if name in _NEVER_EMPTIED and value == {}:
        return
    *groups, last = name.split(".")
    for group in groups:
        if values.get(group) is None:
            values[group] = {}
        values = values[group]
        if not isinstance(values, dict):
            problem = f"{group} is a single value, not a group of settings"
            raise StudyError(in_setting(name, problem, "Shorten the name."))
    values[last] = _laid_over(values.get(last), value)


def _laid_over(old: Any, new: Any) -> Any:
    """Names inside a block are not split at dots: they may be a site's or a file's."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping) and new):
        return deepcopy(new)
    return {**old, **{str(name): _laid_over(old.get(str(name)), value) for name, value in new.items()}}


def _without_cleared(values: dict[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _without_cleared(value, before[name])
        if isinstance(value, dict) and isinstance(before.get(name), Mapping)
        else value
        for name, value in values.items()
        if value is not None or before.get(name) is None
    }
