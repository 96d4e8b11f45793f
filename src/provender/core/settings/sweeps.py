"""A sensitivity study: what to vary, and over which levels."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from provender.core.settings.base import Options
from provender.core.settings.merging import Changes, leaves

__all__ = ["DESIGN", "Changes", "Sweep", "levels"]

SCALE = "scale."
DESIGN = "design"


class Scaling(Options):
    table: str = Field(description="The table.")
    columns: list[str] = Field(min_length=1, description="The columns that are scaled together.")
    where: dict[str, Any] = Field({}, description="The rows, as in an edit; by default, all.")
    factors: list[float] = Field(min_length=1, description="The factors.")


class Sweep(Options):
    description: str = Field("", description="One line on what the sweep asks.")
    mode: Literal["grid", "one_at_a_time"] = Field(
        "grid", description="Every combination, or each factor alone with the others as in the study."
    )
    set: dict[str, Any] = Field({}, description="Settings and edits that hold at every point.")
    vary: dict[str, Any] = Field(
        min_length=1,
        description="Each factor and its levels: a setting's values, factors for scale.TABLE.COLUMN, names"
        " for `design`, a scaling of some rows, or named levels that are written like variants.",
    )
    test_on: int | None = Field(
        None, ge=2, description="Also test each point's design on this many fresh scenarios."
    )

    @field_validator("vary")
    @classmethod
    def _readable(cls, vary: dict[str, Any]) -> dict[str, Any]:
        for name, given in vary.items():
            levels(name, given)
        return vary

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.mode == "grid" and (both := sorted(dict(leaves(self.set)).keys() & self.vary.keys())):
            raise ValueError(f"{both[0]} is both set and varied")
        return self


def levels(name: str, given: Any) -> list[tuple[Any, Changes]]:
    """A factor's levels, each with the changes that make it."""
    if not isinstance(given, list | dict) or not given:
        raise ValueError(f"{name} needs a list of values, or named levels")
    if isinstance(given, dict) and "factors" in given:
        found = _scaled(name, given)
    elif isinstance(given, dict):
        if not all(isinstance(changes, dict | None) for changes in given.values()):
            raise ValueError(f"each named level of {name} should hold settings and edits, like a variant")
        found = [(str(level), changes or {}) for level, changes in given.items()]
    elif name.startswith(SCALE):
        table, _, column = name.removeprefix(SCALE).partition(".")
        if not column:
            raise ValueError(f"{name} should name a table and a column, as in scale.demand.quantity")
        found = _scaled(name, {"table": table, "columns": [column], "factors": given})
    else:
        found = [(value, {name: value}) for value in given]
    if len({repr(level) for level, _ in found}) < len(found):
        raise ValueError(f"{name} lists a level twice")
    return found


def _scaled(name: str, given: dict[str, Any]) -> list[tuple[Any, Changes]]:
    try:
        scaling = Scaling.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{name}, {first['loc'][0]}: {first['msg'].lower()}") from None
    rows = {"table": scaling.table, **({"where": scaling.where} if scaling.where else {})}
    return [
        (factor, {"edits": [{**rows, "scale": dict.fromkeys(scaling.columns, factor)}]})
        for factor in scaling.factors
    ]
