"""What a supply network adds to the report."""
