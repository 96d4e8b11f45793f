"""The supply network as a mixed-integer linear program. `rules/` has the mathematics."""
