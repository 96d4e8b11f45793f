"""Get a source's file: from its path, its address, a database or the store of good versions."""

import glob
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Literal
from urllib.parse import unquote, urlsplit

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.core.settings import Settings
from provender.core.settings.sources import Source
from provender.tasks.sources.database import query
from provender.tasks.sources.download import (
    Download,
    DownloadError,
    download,
    parse_http_date,
    public_address,
)
from provender.tasks.sources.records import list_some
from provender.tasks.sources.store import Version, VersionStore, digest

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
class Content:
    """A source's file, as a run reads it."""

    data: bytes
    charset: str | None = None  # as its server names it
    warnings: tuple[Issue, ...] = ()
    from_store: bool = False  # the server may have a newer one, and was not asked
    fault: str | None = None  # why the last good copy stands in


@dataclass(frozen=True)
class Fetcher:
    """`check` raises StudyError for content that is not this source's, such as an error page."""

    name: str
    settings: Settings
    folder: Path
    cache: Path
    check: Callable[[Content, str], object]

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
    def _store(self) -> VersionStore:
        if self.source.sql:
            return VersionStore(self.cache, f"{self.source.connection} {self.source.sql}")
        address = self.source.url or str(_start(self.settings, self.folder) / (self.source.path or ""))
        return VersionStore(self.cache, address)

    def content(self) -> Content:
        """What a run reads. It downloads only an address of which no version is stored.

        A query is asked afresh and has no stand-in, since old rows would pass for today's.
        """
        pinned = self.source.version or ""
        from_store = bool(self.source.url) and not pinned
        if self.source.sql and not pinned:
            content = query(self.source, self.settings, _beside(self.folder))
            self._store.add(content, {})
            return Content(content)
        if self.source.path:
            try:
                content = self._read_file()
                if digest(content).startswith(pinned):
                    return Content(content)
            except StudyError as error:
                if (stored := self._store.latest(pinned)) is None:
                    raise
                warnings = self._fallback(error.issues)
                return Content(stored[1], warnings=tuple(warnings), fault=error.issues[0].problem)
        elif self._store.latest(pinned) is None:
            refreshed = self.refresh()
            from_store = False
            if refreshed.status == "failed":
                raise StudyError(refreshed.issues)
        if (stored := self._store.latest(pinned)) is None:
            known = list_some(version.sha256[:12] for version in self._store.versions()) or "none"
            mend = f"Remove `version`, or use a stored one: {known}."
            raise StudyError(Issue("this version is not stored", mend, self.file_name, value=pinned))
        fault = None if pinned else self._store.fault()
        warnings = self._fallback([Issue(fault, "", self.file_name)]) if fault else []
        version, content = stored
        return Content(content, version.charset, (*warnings, *self._doubts(version)), from_store, fault)

    def modified(self) -> datetime:
        """When the file that a run reads was last changed, as far as can be told."""
        found = matching_files(self.source.path, self.settings, self.folder) if self.source.path else []
        if len(found) == 1 and not self.source.version:
            return datetime.fromtimestamp(found[0].stat().st_mtime, UTC)
        if (stored := self._store.latest(self.source.version or "")) is None:
            return datetime.fromtimestamp(found[0].stat().st_mtime, UTC)
        return parse_http_date(stored[0].validators.get("last-modified", "")) or stored[0].stored_at

    def refresh(self) -> Refresh:
        """Store the source's present content, if it can be had and read."""
        last = self._store.latest()
        try:
            # A copy that may be cut short is not one that the server can vouch for.
            got = self._fetch(last[0].validators if last and not last[0].may_be_cut else {})
            if got.content is not None:
                self.check(Content(got.content, got.charset), self.file_name)
                self._store.add(got.content, got.validators, got.charset, got.may_be_cut)
            elif last:
                # A server that says "unchanged" may give a newer date, and the source's age counts from it.
                version, content = last
                self._store.add(content, version.validators | got.validators, version.charset)
        except StudyError as error:
            if last is None or self.source.sql:
                return Refresh(self.name, "failed", None, tuple(error.issues))
            self._store.set_fault(error.issues[0].problem)
            return Refresh(self.name, "stale", last[0].sha256, tuple(self._fallback(error.issues)))
        self._store.set_fault(None)
        before = last[0].sha256 if last else None
        now = before if got.content is None else digest(got.content)
        return Refresh(self.name, "unchanged" if now == before else "new", now, self._doubts(got))

    def _fetch(self, validators: dict[str, str]) -> Download:
        if self.source.sql:
            return Download(query(self.source, self.settings, _beside(self.folder)))
        if not self.source.url:
            return Download(self._read_file())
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
            problem = f"{len(found)} files fit this path: {list_some(map(str, found), 3)}"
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

    def _doubts(self, copy: Version | Download) -> tuple[Issue, ...]:
        if not copy.may_be_cut:
            return ()
        problem = "the download may have been cut short: it ends within a line, and the server gave no length"
        mend = "Check its last row. `provender ingest` downloads it again."
        return (Issue(problem, mend, self.file_name, severity="warning"),)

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
