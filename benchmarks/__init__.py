"""The commands behind every measured figure in the docs. Run one with `python -m benchmarks.NAME`."""
