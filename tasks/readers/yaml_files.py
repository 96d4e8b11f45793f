"""YAML with the plain types of version 1.2: NO, 0870, 12:30 and dates stay text, and 1e-4 is a number."""

import re
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import yaml

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.tasks.readers.decoding import decode

_TAG = "tag:yaml.org,2002:"
_WHOLE = r"(?:0|[1-9][0-9]{0,99})"
_PLAIN_TYPES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": rf"[-+]?{_WHOLE}",
    "float": rf"[-+]?(?:{_WHOLE}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?\.inf|\.nan",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(rf"(?:{pattern})\Z")) for kind, pattern in _PLAIN_TYPES.items()]
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """Keys are names, so always text, and each may stand once."""
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(problem="a name must be plain text", problem_mark=key.start_mark)
            if key.value in seen:
                problem = f"{key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
            if key.tag != _TAG + "merge":
                key.tag = _TAG + "str"
        return node


def read_yaml(path: Path) -> dict[str, Any]:
    """The settings in a file."""
    try:
        limits.check_file_size(path, limits.MAX_YAML_BYTES)
        data = path.read_bytes()
    except OSError as error:
        problem = f"the file cannot be read: {error.strerror}"
        raise StudyError(Issue(problem, "Check the path.", str(path))) from None
    text, assumed = decode(data, path.name)
    if assumed:
        raise StudyError(Issue("its encoding is not UTF-8", "Save it as UTF-8.", path.name, assumed[0].row))
    values = parse_yaml(text, path.name)
    if values is not None and not isinstance(values, dict):
        problem = "the file does not hold settings"
        raise StudyError(Issue(problem, "Write one a line, such as `periods: 3`.", path.name))
    return values or {}


def parse_yaml(text: str, name: str) -> Any:
    """The value of a YAML text. `name` says in messages where the text came from."""
    limits.check_limit(len(text), limits.MAX_YAML_BYTES, "characters", "Move data into tables.", name)
    return deepcopy(_parsed(text, name))


@lru_cache(maxsize=32)
def _parsed(text: str, name: str) -> Any:
    """A study's settings are read again for each variant, and each time that the page lists it."""
    try:
        _check_size(text, name)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else None
        problem = ", ".join(filter(None, [error.context, error.problem]))
        mend = (
            "Indent with spaces, not tabs." if "'\\t'" in problem else "Correct this line or the one above."
        )
        raise StudyError(Issue(f"this is not valid YAML: {problem}", mend, name, row)) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # such as `!!int many`
        problem = f"this is not valid YAML: {str(error).splitlines()[0]}"
        raise StudyError(Issue(problem, "Remove the tag or character.", name)) from None


def _check_size(text: str, name: str) -> None:
    """Measure nesting and aliases on the stream of events, before anything is built."""
    anchored: dict[str | None, tuple[int, int]] = {}  # the values and the levels under each anchor
    parents: list[tuple[str | None, int]] = []
    deepest = [0]
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored or any(event.anchor == anchor for anchor, _ in parents):
                problem = f"the alias *{event.anchor} has no complete anchor above it"
                raise StudyError(Issue(problem, "Define it first, or put the text in quotes.", name))
            values, levels = anchored[event.anchor]
            count += values
            deepest[-1] = max(deepest[-1], len(parents) + levels)
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
            anchored[event.anchor] = (1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            parents.append((event.anchor, count))
            deepest.append(len(parents))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = parents.pop()
            depth = deepest.pop()
            anchored[anchor] = (count - before, depth - len(parents))
            deepest[-1] = max(deepest[-1], depth)
        limits.check_limit(deepest[-1], limits.MAX_YAML_DEPTH, "levels of nesting", "Flatten it.", name)
        limits.check_limit(count, limits.MAX_YAML_VALUES, "values", "Use fewer aliases, or tables.", name)
