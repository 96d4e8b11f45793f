"""A fixed design in other scenarios."""
