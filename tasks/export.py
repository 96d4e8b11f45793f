"""Write a study's program to a file, so that another solver can check the answer."""

import tempfile
from pathlib import Path
from shutil import copyfile

from provender.core.errors import Issue, StudyError
from provender.core.study import Study
from provender.core.wording import counted
from provender.models.registry import get_model
from provender.models.solvers.export import write_mps


def export(study: Study, path: Path) -> str:
    """Returns what was written, in words."""
    model = get_model(study.settings.model)
    if path.suffix.lower() != ".mps":
        raise StudyError(Issue("the file's name must end in .mps", "Rename it.", str(path)))
    if (program := model.program(study)) is None:
        problem = f"{model.name} does not solve this study as one program"
        raise StudyError(Issue(problem, "The manual's page on methods says which studies can be exported."))
    sense = model.program_sense(study)
    # HiGHS says nothing of why a file cannot be written, and may not take every character of its name.
    with tempfile.TemporaryDirectory() as folder:
        write_mps(program, sense, draft := Path(folder) / "program.mps")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            copyfile(draft, path)
        except OSError as error:
            problem = f"this file cannot be written ({error.strerror})"
            raise StudyError(Issue(problem, "Choose another place.", str(path))) from None
    size = f"{counted(len(program.cost), 'column')} ({program.integer.sum():,} whole)"
    return f"Wrote {path}: {size} and {counted(len(program.row_lower), 'row')}, to {sense}imise."
