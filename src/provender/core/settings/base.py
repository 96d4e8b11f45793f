"""What all settings have in common: an unknown name is an error, with the nearest known one."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from provender.core.errors import Issue, Severity, StudyError, suggest

STUDY_FILE = "study.yaml"


def in_setting(
    name: str | None, problem: str, mend: str, value: object = None, severity: Severity = "error"
) -> Issue:
    """A finding about the setting of this dotted name."""
    return Issue(problem, mend, STUDY_FILE, None, name, None if value is None else str(value), severity)


class Options(BaseModel):
    """A group of settings. Give each field a description: the reference docs print it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


AnyOptions = TypeVar("AnyOptions", bound=BaseModel)


def parse_options(kind: type[AnyOptions], values: Mapping[str, Any], prefix: str = "") -> AnyOptions:
    """Check settings against their declaration. `prefix` is where they stand in study.yaml."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        issues: dict[str, Issue] = {}
        for found in error.errors():
            path, siblings = _locate(kind, found["loc"])
            name = ".".join([prefix, *path] if prefix else path)
            issues.setdefault(name, _issue(name, found, siblings))
        raise StudyError(issues.values()) from None


def _issue(name: str, found: Mapping[str, Any], siblings: list[str]) -> Issue:
    if found["type"] == "extra_forbidden":
        return in_setting(name, "unknown setting", suggest(str(found["loc"][-1]), siblings))
    if found["type"] == "missing":
        return in_setting(name, "this setting is missing", "Add it.")
    problem = found["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    value = None if isinstance(found["input"], dict) else str(found["input"])[:80]
    plural = f"{name}s"  # `period: 3` is a slip for `periods: 3`
    slip = found["type"] == "literal_error" and plural in siblings
    return in_setting(
        name or None, problem, f"Did you mean {plural!r}?" if slip else "Correct the setting.", value
    )


def _locate(kind: type[BaseModel], location: tuple[int | str, ...]) -> tuple[list[str], list[str]]:
    """The dotted path of an error, less the names of union members, and the names allowed at its end."""
    path: list[str] = []
    group: type[BaseModel] | None = kind
    siblings: list[str] = []
    for part in location:
        if group is None and isinstance(part, str) and ("[" in part or part in _UNION_MEMBERS):
            break
        path.append(str(part))
        if group is not None:
            siblings = list(group.model_fields)
            if part in group.model_fields:
                group = group_in(group.model_fields[str(part)].annotation)
    return path, siblings


_UNION_MEMBERS = {"int", "float", "str", "bool", "constrained-int", "constrained-float"}


def group_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next((found for inner in get_args(annotation) if (found := group_in(inner))), None)
