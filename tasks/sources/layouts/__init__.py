"""How each publisher lays out its files."""

from provender.tasks.sources.layouts.registry import query_records, read_records

__all__ = ["query_records", "read_records"]
