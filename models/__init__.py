"""Pure mathematics on in-memory tables."""
