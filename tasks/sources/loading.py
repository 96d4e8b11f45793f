"""Each source of a study, fetched, read and filtered once."""

from dataclasses import replace
from pathlib import Path

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE, Settings
from provender.tasks.sources.download import public_address
from provender.tasks.sources.fetching import Fetcher
from provender.tasks.sources.layouts import read_records
from provender.tasks.sources.records import Records
from provender.tasks.sources.selection import apply_filter, look_up, without_totals
from provender.tasks.sources.store import digest


class Loader:
    def __init__(self, settings: Settings, folder: Path, cache: Path) -> None:
        self._settings, self._folder, self._cache = settings, folder, cache
        self._loaded: dict[str, Records] = {}

    def fetcher(self, name: str) -> Fetcher:
        def check(content: bytes, file: str) -> None:
            apply_filter(self._read(name, content, file), self._settings.sources[name].where_own)

        return Fetcher(name, self._settings, self._folder, self._cache, check)

    def records(self, name: str, asked_by: tuple[str, ...] = ()) -> Records:
        """The records that the source's settings choose. Raises StudyError."""
        sources = self._settings.sources
        if name not in sources:
            raise StudyError(Issue("there is no such source", suggest(name, sources), STUDY_FILE, value=name))
        if name in asked_by:
            problem = f"sources look each other up in a circle: {', '.join([*asked_by, name])}"
            raise StudyError(Issue(problem, "Remove one `lookup`.", STUDY_FILE))
        if name not in self._loaded:
            source, fetcher = sources[name], self.fetcher(name)
            content, warnings = fetcher.content()
            records = self._read(name, content, fetcher.file_name)
            address = f"{public_address(source.url)}, " if source.url else ""
            records = replace(
                records,
                provenance=f"{records.label} ({address}{source.format}, SHA-256 {digest(content)[:12]})",
                warnings=(*warnings, *records.warnings),
            )
            records = without_totals(apply_filter(records, source.where_own), source)
            for other, pairs in source.lookup.items():
                records = look_up(records, other, self.records(other, (*asked_by, name)), pairs)
            looked_up = {field: test for field, test in source.where.items() if field not in source.where_own}
            self._loaded[name] = apply_filter(records, looked_up)
        return self._loaded[name]

    def _read(self, name: str, content: bytes, file: str) -> Records:
        settings = self._settings
        return read_records(content, file, settings.sources[name], settings.reading, self._fields(name))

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
