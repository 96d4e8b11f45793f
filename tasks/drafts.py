"""The study that follows from a run, as files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.settings import STUDY_FILE
from provender.models.base import Draft
from provender.models.registry import get_model
from provender.tasks.runs.stored import find_run, load_run


@contextmanager
def draft_folder(home: Home, run: str) -> Iterator[Path]:
    """A folder that holds the study that follows from a run, until the block ends."""
    study, plan, _ = load_run(find_run(home, run))
    draft = get_model(study.settings.model).next_study(study, plan)
    if draft is None:
        problem = f"a plan of {study.settings.model} does not lead to another study"
        raise StudyError(Issue(problem, "Name that run's study folder, or an example.", value=run))
    with TemporaryDirectory() as folder:
        yield write_draft(draft, study.settings.name, Path(folder))


def write_draft(draft: Draft, name: str, folder: Path) -> Path:
    text = yaml.safe_dump({"name": name, **draft.settings}, sort_keys=False, allow_unicode=True, width=1000)
    (folder / STUDY_FILE).write_text(text, encoding="utf-8")
    for table, rows in draft.tables.items():
        rows.to_csv(folder / f"{table}.csv", index=False, encoding="utf-8", float_format="%.12g")
    return folder
