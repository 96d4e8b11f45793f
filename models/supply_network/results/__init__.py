"""A plan as result tables."""
