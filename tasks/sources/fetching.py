"""Get a source's file: from its path, its address, a database or the store of good versions."""

import glob
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path, PurePosixPath
from typing import Literal
from urllib.parse import unquote, urlsplit

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.core.settings import Settings
from provender.core.settings.sources import Source
from provender.tasks.sources.database import query
from provender.tasks.sources.download import Download, DownloadError, download, public_address
from provender.tasks.sources.records import some
from provender.tasks.sources.store import Store, digest

Status = Literal["new", "unchanged", "stale", "failed"]


@dataclass(frozen=True)
class Refresh:
    """How a source stands after a refresh. `stale` means that it failed, but a good copy is stored."""

    source: str
    status: Status
    sha256: str | None
    issues: tuple[Issue, ...] = ()

    def __str__(self) -> str:
        return f"{self.source}: {self.status}" + (f", version {self.sha256[:12]}" if self.sha256 else "")


@dataclass(frozen=True)
class Fetcher:
    """`check` raises StudyError for content that is not this source's, such as an error page."""

    name: str
    settings: Settings
    folder: Path
    cache: Path
    check: Callable[[bytes, str], object]

    @property
    def source(self) -> Source:
        return self.settings.sources[self.name]

    @property
    def file_name(self) -> str:
        if self.source.sql:
            return f"query {self.name}"
        if self.source.path:
            found = matching_files(self.source.path, self.settings, self.folder)
            return found[0].name if len(found) == 1 else Path(self.source.path).name.replace("*", "_")
        name = PurePosixPath(unquote(urlsplit(self.source.url or "").path)).name
        return name if name.isprintable() and name.strip(".") and len(name.encode()) < 200 else "download"

    @property
    def _store(self) -> Store:
        if self.source.sql:
            return Store(self.cache, f"{self.source.connection} {self.source.sql}")
        address = self.source.url or str(_start(self.settings, self.folder) / (self.source.path or ""))
        return Store(self.cache, address)

    def content(self) -> tuple[bytes, list[Issue]]:
        """What a run reads. It downloads only an address of which no version is stored.

        A query is asked afresh and has no stand-in, since old rows would pass for today's.
        """
        pinned = self.source.version or ""
        if self.source.sql and not pinned:
            content = query(self.source, self.settings, _beside(self.folder))
            self._store.add(content, {})
            return content, []
        if self.source.path:
            try:
                content = self._read_file()
                if digest(content).startswith(pinned):
                    return content, []
            except StudyError as error:
                if (stored := self._store.latest(pinned)) is None:
                    raise
                return stored[1], self._fallback(error.issues)
        elif self._store.latest(pinned) is None:
            refreshed = self.refresh()
            if refreshed.status == "failed":
                raise StudyError(refreshed.issues)
        if (stored := self._store.latest(pinned)) is None:
            known = some(version.sha256[:12] for version in self._store.versions()) or "none"
            mend = f"Remove `version`, or use a stored one: {known}."
            raise StudyError(Issue("this version is not stored", mend, self.file_name, value=pinned))
        fault = None if pinned else self._store.fault()
        return stored[1], self._fallback([Issue(fault, "", self.file_name)]) if fault else []

    def modified(self) -> datetime:
        """When the file that a run reads was last changed, as far as can be told."""
        found = matching_files(self.source.path, self.settings, self.folder) if self.source.path else []
        if len(found) == 1 and not self.source.version:
            return datetime.fromtimestamp(found[0].stat().st_mtime, UTC)
        if (stored := self._store.latest(self.source.version or "")) is None:
            return datetime.fromtimestamp(found[0].stat().st_mtime, UTC)
        try:
            return parsedate_to_datetime(stored[0].validators["last-modified"])
        except (KeyError, ValueError):
            return stored[0].stored_at

    def refresh(self) -> Refresh:
        """Store the source's present content, if it can be had and read."""
        last = self._store.latest()
        try:
            content, validators = self._fetch(last[0].validators if last else {})
            if content is not None:
                self.check(content, self.file_name)
                self._store.add(content, validators)
        except StudyError as error:
            if last is None or self.source.sql:
                return Refresh(self.name, "failed", None, tuple(error.issues))
            self._store.set_fault(error.issues[0].problem)
            return Refresh(self.name, "stale", last[0].sha256, tuple(self._fallback(error.issues)))
        self._store.set_fault(None)
        before = last[0].sha256 if last else None
        now = before if content is None else digest(content)
        return Refresh(self.name, "unchanged" if now == before else "new", now)

    def _fetch(self, validators: dict[str, str]) -> Download:
        if self.source.sql:
            return query(self.source, self.settings, _beside(self.folder)), {}
        if not self.source.url:
            return self._read_file(), {}
        try:
            return download(self.source, validators)
        except DownloadError as error:
            mend = "Check the address, or download the file yourself and give its `path`."
            raise StudyError(
                Issue(f"the download failed: {error}", mend, public_address(self.source.url))
            ) from None

    def _read_file(self) -> bytes:
        pattern = self.source.path or ""
        found = matching_files(pattern, self.settings, self.folder)
        if len(found) > 1:
            problem = f"{len(found)} files fit this path: {some(map(str, found), 3)}"
            raise StudyError(Issue(problem, "Keep one, or narrow `path`.", pattern))
        if not found:
            origin = f"Get it from {self.source.origin.rstrip('. ')}. " if self.source.origin else ""
            problem = f"the file of the source {self.name} is not in {_start(self.settings, self.folder)}"
            mend = f"{origin}Save it there under this name, or set source_folder to where it is."
            raise StudyError(Issue(problem, mend, pattern.removeprefix("**/")))
        try:
            limits.check_file_size(found[0], limits.MAX_FILE_BYTES)
            return found[0].read_bytes()
        except OSError as error:
            problem = f"the file cannot be read: {error.strerror}"
            raise StudyError(Issue(problem, "Check that it is not locked.", pattern)) from None

    def _fallback(self, issues: list[Issue]) -> list[Issue]:
        stored = self._store.latest(self.source.version or "")
        used = f"{stored[0].sha256[:12]}, stored on {stored[0].stored_at:%Y-%m-%d}" if stored else "none"
        problem = f"{issues[0].problem}; the last good copy ({used}) is used"
        return [Issue(problem, "Mend that, then run `provender ingest`.", issues[0].file, severity="warning")]


def _beside(folder: Path) -> Path:
    return folder.parent if folder.is_file() else folder  # a study can be one workbook


def _start(settings: Settings, folder: Path) -> Path:
    return (_beside(folder) / Path(settings.source_folder).expanduser()).resolve()


def matching_files(pattern: str, settings: Settings, folder: Path) -> list[Path]:
    start = _start(settings, folder)
    exact = start / Path(pattern).expanduser()
    if exact.is_file() or "*" not in pattern:
        return [exact] if exact.is_file() else []
    # Path.glob takes no absolute pattern.
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=start, recursive=True)  # noqa: PTH207
    return sorted({start / name for name in found if (start / name).is_file()})
