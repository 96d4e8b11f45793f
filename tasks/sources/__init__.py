"""Publishers' files, read in their own layout and joined into a study's tables."""

from provender.tasks.sources.apply import apply_sources, refresh_source, source_paths
from provender.tasks.sources.fetcher import Refresh

__all__ = ["Refresh", "apply_sources", "refresh_source", "source_paths"]
