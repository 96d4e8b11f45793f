"""A fixed design in other scenarios, with foresight and without."""
