"""Publishers' files, read in their own layout and joined into a study's tables."""

from pathlib import Path

from provender.core.settings import Settings
from provender.core.study import Study


def apply_sources(study: Study, folder: Path, cache: Path) -> Study:
    """The study with its tables filled from its sources. Problems are added to its issues."""
    return study


def source_paths(settings: Settings, folder: Path) -> list[Path]:
    """The local files that the sources name."""
    return []
