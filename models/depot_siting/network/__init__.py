"""The study as arrays, and the geometry of its map."""
