"""Studies with a calendar: their dates, order lines and dated stock, as the periods and ages of a model."""

from provender.tasks.dates.periods import in_periods

__all__ = ["in_periods"]
