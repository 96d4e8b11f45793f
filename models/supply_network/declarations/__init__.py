"""The options, input tables and result tables of a supply network."""
