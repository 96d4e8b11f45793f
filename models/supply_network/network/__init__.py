"""A study as typed arrays: groups and blanks expanded, names as numbers, and periods counted from 0."""
