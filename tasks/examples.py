"""Find a study: a folder of the user's, or a bundled example."""

import os
from pathlib import Path

from provender import data
from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE


def studies_in(folder: Path) -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(folder.glob(f"*/{STUDY_FILE}"))}


def examples() -> dict[str, Path]:
    return studies_in(Path(data.__file__).parent)


def find_study(study: str | Path) -> Path:
    """The folder of a study. A folder with a study.yaml wins over an example of the same name."""
    path = Path(study).expanduser()
    folder = path.parent if path.name == STUDY_FILE else path
    if (folder / STUDY_FILE).is_file():
        return folder.resolve()
    if str(study) in examples():
        return examples()[str(study)]
    if folder.is_dir():
        mend = "Add one, or start from an example with `provender init`."
        raise StudyError(Issue(f"this folder has no {STUDY_FILE}", mend, str(study)))
    raise StudyError(
        Issue("no such folder or bundled example", suggest(str(study), examples()), value=str(study))
    )


def find_study_inside(folder: Path, name: str) -> Path:
    """For names that come over the network: only a study directly inside `folder`, or a bundled example."""
    inside = {
        key: path for key, path in studies_in(folder).items() if path.resolve().parent == folder.resolve()
    }
    known = examples() | inside
    if name not in known:
        problem = "the studies folder has no study of this name, and it is not a bundled example"
        raise StudyError(Issue(problem, suggest(name, known), value=name))
    return known[name]


def studies_folder() -> Path:
    """Where deployed flows find studies."""
    return Path(os.environ.get("PROVENDER_STUDIES") or "studies").expanduser().resolve()
