"""Units of mass and of time, for values that are derived from kilograms a year."""

from provender.core.errors import StudyError
from provender.core.settings import Settings, in_setting

# "ton" is left out on purpose: it may be 907, 1,000 or 1,016 kg.
KILOGRAMS = {
    "g": 0.001,
    "kg": 1.0,
    "kilogram": 1.0,
    "lb": 0.45359237,
    "pound": 0.45359237,
    "t": 1000.0,
    "tonne": 1000.0,
    "kt": 1e6,
}


def per_period(settings: Settings) -> float:
    """What one kilogram a year comes to, in the study's quantity unit per period."""
    kilograms = KILOGRAMS.get(settings.units.quantity.casefold().removesuffix("s"))
    issues = []
    if kilograms is None:
        problem, mend = "quantities cannot be derived from kilograms in this unit", "Use t, kg, lb or kt."
        issues.append(in_setting("units.quantity", problem, mend, settings.units.quantity))
    if settings.period_days is None:
        problem = "yearly figures cannot be spread over periods of unknown length"
        issues.append(in_setting("period_days", problem, "Give period_days."))
    if kilograms is None or settings.period_days is None:
        raise StudyError(issues)
    return settings.period_days / settings.derive.days_per_year / kilograms
