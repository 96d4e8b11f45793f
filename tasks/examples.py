"""Find a study: a folder of the user's, or a bundled example."""

import os
from contextlib import suppress
from pathlib import Path

from provender import data
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE


def _has_settings(study: Path) -> bool:
    if (study / STUDY_FILE).is_file():
        return True
    from provender.tasks.readers.settings_sheet import settings_file  # it takes a while to import

    return settings_file(study) is not None


def studies_in(folder: Path) -> dict[str, Path]:
    """The studies directly inside a folder. A link that leads elsewhere does not count."""
    found = {}
    for path in sorted(folder.glob("[!.]*")):
        with suppress(StudyError, OSError):
            if (
                path.is_dir()
                and path.name != "__pycache__"
                and path.resolve().parent == folder.resolve()
                and _has_settings(path)
            ):
                found[path.name] = path
    return found


def examples() -> dict[str, Path]:
    return studies_in(Path(data.__file__).parent)


def find_study(study: str | Path) -> Path:
    """The folder or the workbook of a study. One on the disk wins over an example of the same name."""
    path = Path(study).expanduser()
    folder = path.parent if path.name == STUDY_FILE else path
    if folder.exists() and _has_settings(folder):
        return folder.resolve()
    if str(study) in examples():
        return examples()[str(study)]
    if folder.exists():
        lacks = (
            f"this folder has no {STUDY_FILE}"
            if folder.is_dir()
            else "this is no workbook with a sheet `study`"
        )
        raise StudyError(Issue(lacks, "Add one, or start from an example with `provender init`.", str(study)))
    raise StudyError(
        Issue("no such folder or bundled example", suggest(str(study), examples()), value=str(study))
    )


def find_study_inside(folder: Path, name: str) -> Path:
    """For names that come over the network: only a study directly inside `folder`, or a bundled example."""
    known = examples() | studies_in(folder)
    if name not in known:
        problem = "the studies folder has no study of this name, and it is not a bundled example"
        raise StudyError(Issue(problem, suggest(name, known), value=name))
    return known[name]


def studies_folder() -> Path:
    """Where deployed flows find studies."""
    return Path(os.environ.get("PROVENDER_STUDIES") or "studies").expanduser().resolve()
