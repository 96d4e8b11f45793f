"""The store of source files: each version once, under its SHA-256, and a history for each address."""

import hashlib
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, TypeAdapter, ValidationError


class Version(BaseModel):
    sha256: str
    stored_at: datetime
    validators: dict[str, str] = {}
    charset: str | None = None
    may_be_cut: bool = False


_HISTORY = TypeAdapter(list[Version])


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class VersionStore:
    """The good versions of one address, oldest first. The address itself is never written down."""

    def __init__(self, cache: Path, address: str) -> None:
        self._files = cache / "files"
        self._history = cache / "history" / f"{digest(address.encode())}.json"

    def versions(self) -> list[Version]:
        try:
            return _HISTORY.validate_json(self._history.read_bytes())
        except (FileNotFoundError, ValidationError):
            return []

    def latest(self, prefix: str = "") -> tuple[Version, bytes] | None:
        """The newest version whose hash starts so and whose file is still as it was stored."""
        for version in reversed(self.versions()):
            file = self._files / version.sha256
            if version.sha256.startswith(prefix) and file.is_file():
                content = file.read_bytes()
                if digest(content) == version.sha256:
                    return version, content
        return None

    def add(
        self, content: bytes, validators: dict[str, str], charset: str | None = None, may_be_cut: bool = False
    ) -> None:
        version = Version(
            sha256=digest(content),
            stored_at=datetime.now(UTC),
            validators=validators,
            charset=charset,
            may_be_cut=may_be_cut,
        )
        _replace(self._files / version.sha256, content)
        self._history.parent.mkdir(exist_ok=True)
        with FileLock(self._history.with_suffix(".lock")):
            versions = self.versions()
            if versions and versions[-1].sha256 == version.sha256:
                version.stored_at = versions.pop().stored_at
            _replace(self._history, _HISTORY.dump_json([*versions, version], indent=2))

    def fault(self) -> str | None:
        """Why the last refresh failed, if it did. A run that reads the stored copy passes that on."""
        try:
            return self._history.with_suffix(".fault").read_text(encoding="utf-8")
        except FileNotFoundError:
            return None

    def set_fault(self, fault: str | None) -> None:
        if fault is None:
            self._history.with_suffix(".fault").unlink(missing_ok=True)
        else:
            _replace(self._history.with_suffix(".fault"), fault.encode())


def _replace(path: Path, content: bytes) -> None:
    """Write so that a reader, or a crash, never meets half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as partial:
        partial.write(content)
    Path(partial.name).replace(path)
