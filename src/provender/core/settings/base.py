"""What all settings have in common: an unknown name is an error, with the nearest known one."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from provender.core.errors import Issue, StudyError, suggest

STUDY_FILE = "study.yaml"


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
        return Issue("unknown setting", suggest(str(found["loc"][-1]), siblings), STUDY_FILE, column=name)
    if found["type"] == "missing":
        return Issue("this setting is missing", "Add it.", STUDY_FILE, column=name)
    problem = found["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    value = None if isinstance(found["input"], dict) else str(found["input"])[:80]
    plural = f"{name}s"  # `period: 3` is a slip for `periods: 3`
    slip = found["type"] == "literal_error" and plural in siblings
    return Issue(
        problem,
        f"Did you mean {plural!r}?" if slip else "Correct the setting.",
        STUDY_FILE,
        column=name or None,
        value=value,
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
