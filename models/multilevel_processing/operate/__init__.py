"""A fixed design in other futures, with foresight and without."""
