"""The rules of a supply network, as matrices built from arrays."""
