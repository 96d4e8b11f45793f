"""Apply a study's sources to its tables, list their files, and refresh them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from provender.core.dated import dated_columns
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings
from provender.core.settings.sources import Source, Take
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS
from provender.tasks.readers.catalogue import Catalogue
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import fold
from provender.tasks.sources.drivers import split_by_driver
from provender.tasks.sources.fetcher import Refresh, matching_files
from provender.tasks.sources.filler import Filler, adds_rows, check_target, withheld
from provender.tasks.sources.loader import Loader
from provender.tasks.sources.records import Records, list_some
from provender.tasks.sources.values import find_unit_field, is_figure


def apply_sources(study: Study, loader: Loader, catalogue: Catalogue, only: Collection[str] = ()) -> Study:
    """The study with all its tables filled, or `only` some. Problems join its issues, and are not raised."""
    sources = dict(study.settings.sources)
    if only:
        sources = {
            name: source.model_copy(update={"into": into})
            for name, source in sources.items()
            if (into := [target for target in source.into if target.table in only])
        }
    if not sources:
        return study
    issues = list[Issue]()
    chosen: dict[str, Records] = {}
    for name, source in sources.items():
        with _gathering(issues, name):
            if not source.into and not any(name in other.lookup for other in sources.values()):
                raise StudyError(
                    Issue("the source feeds no table", "Give it `into`, or remove it.", STUDY_FILE)
                )
            if any(target.table == DRIVERS.name for target in source.into):
                source = sources[name] = split_by_driver(source, loader.records(name))
            if source.sql:
                source = sources[name] = _as_queried(source, loader.records(name), study, catalogue, issues)
            for target in source.into:
                check_target(target, study)
            chosen[name] = _without_missing(loader.records(name), source, study)
            issues += chosen[name].warnings

    filler = Filler(study, catalogue)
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


def _as_queried(
    source: Source, records: Records, study: Study, catalogue: Catalogue, issues: list[Issue]
) -> Source:
    """A query's columns feed those of their own name, unless `columns` says otherwise. No row is a total."""
    into = []
    used = set(map(fold, source.fields))
    for target in source.into:
        table = study.declarations.get(target.table)
        if table and (unit_field := find_unit_field(records, table, Measures(study.settings, catalogue))):
            used.add(fold(unit_field))
        if table and not target.columns:
            known = {fold(name): name for name in (*table.names, *(c.name for c in dated_columns(table)))}
            names = {known[fold(field)]: field for field in records.fields if fold(field) in known}
            columns = {
                n: Take.model_validate(f) for n, f in names.items() if n not in (*target.set, *target.match)
            }
            if not columns:
                problem = f"the query has no column of {table.name}"
                raise StudyError(Issue(problem, f"Name them with AS: {list_some(table.names)}.", STUDY_FILE))
            target = target.model_copy(update={"columns": columns})
            used = used | known.keys()
        into.append(target)
    for field in records.fields if into != source.into else ():
        if fold(field) not in used:
            mend = suggest(
                field,
                {
                    name
                    for t in into
                    if t.table in study.declarations
                    for name in study.declarations[t.table].names
                },
            )
            issues.append(
                Issue("unknown column, which was not read", mend, records.label, None, field, None, "warning")
            )
    return source.model_copy(update={"into": into, "totals": "keep"})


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
    loader = Loader(settings, folder, folder)
    paths = []
    for name, source in settings.sources.items():
        found = matching_files(source.path, settings, folder) if source.path else []
        paths += found or [folder / "sources" / loader.fetcher(name).file_name]
    return paths


def refresh_source(name: str, settings: Settings, cache: Path, folder: Path) -> Refresh:
    """Fetch one source again and store it if it has changed. On a fault, the last good copy stays in use."""
    return Loader(settings, folder, cache).fetcher(name).refresh()
