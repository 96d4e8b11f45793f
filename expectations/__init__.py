"""Great Expectations suites, generated from the table declarations."""
