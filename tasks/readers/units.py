"""Publishers' units, such as `1000 t`, `KG_CAP` or `kg/capita/yr`, converted to a column's own."""

import math

from provender.core.declarations import Column
from provender.core.settings import Settings
from provender.core.units import DAYS, meaning, parse

_SPANS = ("year", "quarter", "month")


def wanted_unit(column: Column, settings: Settings) -> str:
    return settings.unit(column.unit) + (" per person" if column.name == "per_capita" else "")


def conversion(given: str, span: str, wanted: str, settings: Settings) -> float | None:
    """The factor from one unit to another, or None if they measure different things.

    `span` is the time that the figure covers, such as `year`, for a unit that names no time.
    """
    source = parse(given, settings)
    target = parse(wanted, settings)
    if span and target.powers["day"] < 0 and source.powers["day"] == 0:
        source = source.per("day", meaning(span, settings)[0])
    have, need = ({base: power for base, power in unit.powers.items() if power} for unit in (source, target))
    # A bare number, as in "1000 No" or "THS", counts whatever is wanted, so long as that is countable.
    if have.keys() <= {"count", "day"} and have.get("count", 1) == 1 and have.get("day", -1) < 0:
        have.pop("count", None)
        counted = next((base for base in ("person", "animal", "unit", "count") if need.get(base) == 1), None)
        have |= {counted: 1} if counted else {}
    return source.size / target.size if have == need else None


def contradicts(stated: str, published: str, settings: Settings) -> bool:
    """Whether a unit from study.yaml measures the same thing as the file's unit, at another size."""
    factors = [conversion(published, span, stated, settings) for span in (*DAYS, *_SPANS, "period")]
    return None not in factors and not any(math.isclose(factor or 0, 1) for factor in factors)
