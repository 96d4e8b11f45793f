"""DuckDB: the working warehouse and the published results."""
