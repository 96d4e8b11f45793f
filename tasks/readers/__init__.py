"""Read a study's files as planners save them. What a file leaves open is never guessed in silence."""

from provender.tasks.readers.folder import Reading, read_tables
from provender.tasks.readers.yaml_files import parse_yaml, read_yaml

__all__ = ["Reading", "parse_yaml", "read_tables", "read_yaml"]
