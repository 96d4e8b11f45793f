"""A fixed design in other futures."""
