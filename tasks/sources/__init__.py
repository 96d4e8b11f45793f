"""Publishers' files, read in their own layout and joined into a study's tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from provender.core.errors import Issue, StudyError
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import Source
from provender.core.study import Study
from provender.tasks.sources.fetching import Refresh, matching_files
from provender.tasks.sources.filling import Filler, adds_rows, check_target, withheld
from provender.tasks.sources.loading import Loader
from provender.tasks.sources.records import Records
from provender.tasks.sources.values import is_figure

__all__ = ["Refresh", "apply_sources", "refresh_source", "refresh_sources", "source_paths"]


def apply_sources(study: Study, folder: Path, cache: Path) -> Study:
    """The study with its tables filled from its sources. Problems are added to its issues, never raised."""
    sources = study.settings.sources
    if not sources:
        return study
    loader, issues = Loader(study.settings, folder, cache), list[Issue]()
    chosen: dict[str, Records] = {}
    for name, source in sources.items():
        with _gathering(issues, name):
            if not source.into and not any(name in other.lookup for other in sources.values()):
                raise StudyError(
                    Issue("the source feeds no table", "Give it `into`, or remove it.", STUDY_FILE)
                )
            for target in source.into:
                check_target(target, study)
            chosen[name] = _without_missing(loader.records(name), source, study)
            issues += chosen[name].warnings

    filler = Filler(study)
    # Rows are added before any is filled, and sites come first, as other tables match on their columns.
    feeds = [(name, target) for name in chosen for target in sources[name].into]
    for adding in (True, False):
        for name, target in sorted(feeds, key=lambda feed: feed[1].table != "sites"):
            if adds_rows(target, study.declarations[target.table]) == adding:
                with _gathering(issues, name):
                    filler.feed(chosen[name], sources[name], target)
        # With rows missing, every join would report a fault that is not its own.
        if any(issue.severity == "error" for issue in issues):
            break
    return filler.finish().with_issues(dict.fromkeys(issues))


@contextmanager
def _gathering(issues: list[Issue], source: str) -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        issues += [
            replace(issue, column=f"sources.{source}") if issue.file == STUDY_FILE else issue
            for issue in error.issues
        ]


def _without_missing(records: Records, source: Source, study: Study) -> Records:
    """With `missing: skip`, a record that lacks any figure that is taken from it feeds no table."""
    for target in source.into if source.missing == "skip" else ():
        for name, take in target.columns.items():
            for field in take.field if is_figure(study.declarations[target.table][name], take) else ():
                missing = records.missing(field)
                records.require(
                    ~missing | ~missing.all(), field, "every figure is withheld", "Choose other rows."
                )
                if missing.any():
                    warning = withheld(
                        records, field, missing, "Their rows are left out, so sums are too low."
                    )
                    records = replace(records.keep(~missing), warnings=(*records.warnings, warning))
    return records


def source_paths(settings: Settings, folder: Path) -> list[Path]:
    """The local files that the sources name. An address gives its file name, for `reading.files`."""
    loader, paths = Loader(settings, folder, folder), []
    for name, source in settings.sources.items():
        found = matching_files(source.path, settings, folder) if source.path else []
        paths += found or [folder / "sources" / loader.fetcher(name).file_name]
    return paths


def refresh_source(name: str, settings: Settings, cache: Path, folder: Path) -> Refresh:
    """Fetch one source again and store it if it has changed. On a fault, the last good copy stays in use."""
    return Loader(settings, folder, cache).fetcher(name).refresh()


def refresh_sources(settings: Settings, cache: Path, folder: Path | None = None) -> list[Refresh]:
    """Refresh every source with an address; and, given the study's folder, those with a path too."""
    names = [name for name, source in settings.sources.items() if source.url or folder]
    return [refresh_source(name, settings, cache, folder or Path()) for name in names]
