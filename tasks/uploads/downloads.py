"""Workbooks to hand to a browser."""

from pathlib import Path
from tempfile import TemporaryDirectory

from provender.core.home import Home
from provender.tasks.examples import examples
from provender.tasks.permissions import is_uploaded
from provender.tasks.publish import export_excel
from provender.tasks.report.study_workbook import write_blank, write_study
from provender.tasks.runs.stored import run_of_page
from provender.tasks.uploads.folders import own_files


def study_workbook(folder: Path) -> tuple[bytes, str]:
    """Its content and file name. An operator's settings stay on the server, since they can hold keys."""
    files = list(own_files(folder).values())
    if is_uploaded(folder) and [file.suffix for file in files] == [".xlsx"]:
        return files[0].read_bytes(), files[0].name
    name = (
        f"my-{folder.name}" if folder in examples().values() else folder.name if is_uploaded(folder) else None
    )
    with TemporaryDirectory() as scratch:
        write_study(folder, path := Path(scratch) / f"{name or folder.name}.xlsx", name)
        return path.read_bytes(), path.name


def blank_workbook(model: str) -> bytes:
    with TemporaryDirectory() as scratch:
        write_blank(model, path := Path(scratch) / "study.xlsx", "my-network")
        return path.read_bytes()


def results_workbook(home: Home, run: str) -> bytes:
    with TemporaryDirectory() as scratch:
        return export_excel(run_of_page(home, run), Path(scratch) / "results.xlsx").read_bytes()
