"""Change a study's files. The change is made in a copy, and put in place only if that passes its checks."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.settings import STUDY_FILE
from provender.tasks.examples import examples
from provender.tasks.ingest import read_settings, read_values
from provender.tasks.permissions import UPLOADED
from provender.tasks.readers.folder import TABLE_FILES
from provender.tasks.sources import source_paths
from provender.warehouse.connection import open_warehouse
from provender.warehouse.runs import new_id, results_schema

VERSIONS_KEPT = 50
_NAME = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)$)[^\W_](?:[\w -]{0,58}\w)?")  # Windows keeps those


@dataclass(frozen=True)
class Library:
    """The studies folder, and the home that keeps its earlier versions."""

    folder: Path
    home: Home

    def _check_new_name(self, name: str) -> None:
        """Results are kept by name, so a new study may not have one that any other has or had."""
        if not _NAME.fullmatch(name):
            mend = "Use up to 60 letters, digits, spaces, hyphens and underscores."
            raise StudyError(Issue("a study cannot have this name", mend, value=name))
        taken = {*examples(), *(path.name for path in self.folder.glob("*"))}
        for folder in self.folder.glob("*/"):
            try:
                taken.add(str(read_values(folder).get("name")))
            except StudyError:
                continue
        with open_warehouse(self.home) as connection:
            results_schema(connection)
            taken |= {
                row[0] for row in connection.execute("SELECT DISTINCT study FROM results.runs").fetchall()
            }
        if name.casefold() in {each.casefold() for each in taken}:
            mend = "Choose another. To change that study, upload on its own page."
            raise StudyError(Issue("another study has this name", mend, value=name))

    @contextmanager
    def changing(self, name: str, new: bool) -> Iterator[Path]:
        """A copy of the study, or a new folder. If the block ends well, its tables become the study's."""
        live = self.folder / name
        for folder in (self.folder, self.home.locks):
            folder.mkdir(parents=True, exist_ok=True)
        with (
            FileLock(self.home.locks / "uploads"),
            TemporaryDirectory(prefix=".upload-", dir=self.folder) as scratch,
        ):
            if new:
                self._check_new_name(name)
            copy = Path(scratch)  # beside the study, so that its sources' paths lead to the same files
            if new:
                (copy / UPLOADED).touch()
            else:
                shutil.copytree(live, copy, copy_function=_link, dirs_exist_ok=True)
            yield copy
            if new:
                live.mkdir()
                (live / UPLOADED).touch()  # first, so that its settings are never there unmarked
            else:
                self._keep_version(name)
            before = own_files(live)
            after = own_files(copy)
            for file in after.values():
                file.replace(live / file.name)
            for gone in before.keys() - after.keys():
                before[gone].unlink()

    def versions(self, name: str) -> dict[str, Path]:
        """The study's files as they were before each change, newest first."""
        return {path.name: path for path in sorted((self.home.versions / name).glob("[0-9]*"), reverse=True)}

    def _keep_version(self, name: str) -> None:
        draft = self.home.versions / name / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        for file in own_files(self.folder / name).values():
            shutil.copy2(file, draft)
        number = max((int(each.split("-")[0]) for each in self.versions(name)), default=0) + 1
        draft.rename(draft.with_name(f"{number:06}-{new_id()}"))
        for old in list(self.versions(name).values())[VERSIONS_KEPT:]:
            shutil.rmtree(old)


def own_files(folder: Path) -> Mapping[str, Path]:
    """The files that an upload may replace: never study.yaml, nor a file that a source reads."""
    sources = []
    if (folder / STUDY_FILE).exists():
        sources = [path.resolve() for path in source_paths(read_settings(folder)[0], folder)]
    return {
        file.name: file
        for file in folder.iterdir()
        if file.is_file() and file.suffix.lower() in TABLE_FILES and file.resolve() not in sources
    }


def _link(source: str, target: str) -> None:
    """Sources can be large. A linked file must be removed before its name is written to."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
