"""Methods for a design that is chosen first, and then run in each scenario."""
