"""Each source of a study, fetched, read and filtered once."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings
from provender.models.registry import get_model
from provender.tasks.sources.download import public_address
from provender.tasks.sources.fetcher import Content, Fetcher
from provender.tasks.sources.freshness import StaleError, check_age
from provender.tasks.sources.layouts import query_records, read_records
from provender.tasks.sources.records import Records
from provender.tasks.sources.selection import apply_filter, look_up, without_totals
from provender.tasks.sources.store import digest
from provender.tasks.sources.values import is_figure, split_labels


class Loader:
    def __init__(self, settings: Settings, folder: Path, cache: Path) -> None:
        self._settings = settings
        self._folder = folder
        self._cache = cache
        self._loaded: dict[str, Records] = {}

    def fetcher(self, name: str) -> Fetcher:
        return Fetcher(name, self._settings, self._folder, self._cache, partial(self._check, name))

    def _check(self, name: str, content: Content, file: str) -> None:
        """A good version has the layout, the rows that are asked for, and readable figures."""
        source = self._settings.sources[name]
        if source.sql:
            return
        records = without_totals(apply_filter(self._read(name, content, file), source.where_own), source)
        tables = {table.name: table for table in get_model(self._settings.model).tables}
        # A join, or a filter on looked-up fields, may use only some of the rows.
        whole = [each for each in source.into if not each.match and source.where == source.where_own]
        for target in whole:
            for column in tables[target.table].columns if target.table in tables else ():
                take = target.columns.get(column.name)
                for field in take.field if take and is_figure(column, take) else ():
                    if not source.looks_up(field):
                        split_labels(records, field)[0].numbers(field)

    def records(self, name: str, asked_by: tuple[str, ...] = ()) -> Records:
        """The records that the source's settings choose. Raises StudyError."""
        sources = self._settings.sources
        if name not in sources:
            raise StudyError(Issue("there is no such source", suggest(name, sources), STUDY_FILE, value=name))
        if name in asked_by:
            problem = f"sources look each other up in a circle: {', '.join([*asked_by, name])}"
            raise StudyError(Issue(problem, "Remove one `lookup`.", STUDY_FILE))
        if name not in self._loaded:
            fetcher = self.fetcher(name)
            content = fetcher.content()
            try:
                self._loaded[name] = self._choose(fetcher, content, asked_by)
            except StaleError:
                if not content.from_store:
                    raise
                # Only our copy is known to be old, so the server is asked before the feed is blamed.
                fetcher.refresh()
                self._loaded[name] = self._choose(fetcher, fetcher.content(), asked_by)
        return self._loaded[name]

    def _choose(self, fetcher: Fetcher, content: Content, asked_by: tuple[str, ...]) -> Records:
        source = fetcher.source
        records = self._read(fetcher.name, content, fetcher.file_name)
        kind = "sql" if source.sql else source.format
        address = f"{public_address(source.url)}, " if source.url else ""
        records = replace(
            records,
            provenance=f"{records.label} ({address}{kind}, SHA-256 {digest(content.data)[:12]})",
            warnings=(*content.warnings, *records.warnings),
        )
        records = without_totals(apply_filter(records, source.where_own), source)
        for other, pairs in source.lookup.items():
            records = look_up(records, other, self.records(other, (*asked_by, fetcher.name)), pairs)
        looked_up = {field: test for field, test in source.where.items() if field not in source.where_own}
        records = apply_filter(records, looked_up)
        return replace(records, warnings=(*records.warnings, *check_age(fetcher, records, content.fault)))

    def _read(self, name: str, content: Content, file: str) -> Records:
        settings = self._settings
        source = self._settings.sources[name]
        if source.sql:
            records = query_records(content.data, file, settings.reading)
        else:
            reading = settings.reading
            if content.charset and not reading.encoding:
                reading = reading.model_copy(update={"encoding": content.charset})
            records = read_records(content.data, file, source, reading, self._fields(name))
        return replace(records, timezone=settings.timezone, months=settings.period == "month")

    def _fields(self, name: str) -> list[str]:
        """The fields of a source's own file that the study uses."""
        source = self._settings.sources[name]
        used = [field for field in source.fields if not source.looks_up(field)]
        for other in self._settings.sources.values():
            if name in other.lookup:
                used += other.lookup[name].values()
                theirs = [
                    field.removeprefix(f"{name}.") for field in other.fields if field.startswith(f"{name}.")
                ]
                used += [field for field in theirs if not source.looks_up(field)]
        return used
