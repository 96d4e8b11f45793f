"""Studies and tables that come from a browser: checked first, kept in versions, and trusted with nothing."""
