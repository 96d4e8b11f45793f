"""A what-if on a table."""

from typing import Any, Self

from pydantic import Field, NonNegativeFloat, model_validator

from provender.core.settings.base import Options


class Edit(Options):
    table: str = Field(description="The table to change.")
    where: dict[str, Any] = Field(
        {},
        description="Which rows: by column, a value, a list of values, or a range like {above: 5, below: 9}."
        " By default, every row.",
    )
    scale: dict[str, NonNegativeFloat] = Field({}, description="Factors, by column.")
    set: dict[str, Any] = Field({}, description="New values, by column.")
    drop: bool = Field(False, description="Remove the rows.")

    @model_validator(mode="after")
    def does_one_thing(self) -> Self:
        if bool(self.scale) + bool(self.set) + self.drop != 1:
            raise ValueError("an edit needs exactly one of scale, set and drop")
        return self
