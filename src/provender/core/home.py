"""The folder that holds everything Provender writes."""

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Home:
    folder: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Home":
        """The given folder, or else PROVENDER_HOME, or else ./provender-home."""
        return cls(
            Path(folder or os.environ.get("PROVENDER_HOME") or "provender-home").expanduser().resolve()
        )

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def results(self) -> Path:
        return self.folder / "published" / "results.duckdb"

    @property
    def waiting(self) -> Path:
        """Newer results, while a program that has `results` open keeps them from being put in its place."""
        return self.folder / "waiting.duckdb"

    @property
    def versions(self) -> Path:
        """Studies' files as they were before each upload."""
        return self.folder / "versions"

    @property
    def sweeps(self) -> Path:
        return self.folder / "sweeps"

    @property
    def parquet(self) -> Path:
        return self.folder / "published" / "parquet"

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    @property
    def sources(self) -> Path:
        return self.folder / "sources"

    @property
    def staging(self) -> Path:
        """Where files are written before they are renamed into `published`."""
        return self.folder / "staging"

    @property
    def locks(self) -> Path:
        return self.folder / "locks"
