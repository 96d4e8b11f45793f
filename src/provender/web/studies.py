"""List studies, hand them out as workbooks, and take them in."""

import secrets
from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, Response, UploadFile
from fastapi.responses import FileResponse

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.tasks.examples import examples, find_study_inside, studies_folder, studies_in
from provender.tasks.uploads import downloads, intake, study_list
from provender.tasks.uploads.folders import Library
from provender.web import prefect_api
from provender.web.common import ASSETS, page, run_in_child, workbook

router = APIRouter()
Uploads = Annotated[list[UploadFile], File()]
MARKED_KEPT = 10
_marked: dict[str, tuple[bytes, str]] = {}


@router.get("/assets/{name}")
def asset(name: Literal["page.css", "page.js"]) -> Response:
    return FileResponse(ASSETS / name, media_type="text/css" if name == "page.css" else "text/javascript")


@router.get("/")
def overview() -> Response:
    listed = study_list.overview(_library())
    return page("studies", **listed, next_plans=prefect_api.next_plans(), under_way=prefect_api.under_way())


@router.get("/studies/{study}")
def show(study: str) -> Response:
    return _study_page(study)


@router.get("/studies/{study}/workbook")
def download(study: str) -> Response:
    content, name = run_in_child(downloads.study_workbook, find_study_inside(studies_folder(), study))
    return workbook(content, name)


@router.get("/blank")
def blank(model: str) -> Response:
    return workbook(run_in_child(downloads.blank_workbook, model), f"{model}.xlsx")


@router.post("/copy")
def copy_example(example: Annotated[str, Form()], name: Annotated[str, Form()] = "") -> Response:
    if example not in examples():
        raise StudyError(Issue("there is no such example", "Choose one from the list.", value=example))
    content, file = run_in_child(downloads.study_workbook, examples()[example])
    return _receive(name, {file: content}, new=True)


@router.post("/studies")
def upload_study(files: Uploads, name: Annotated[str, Form()] = "") -> Response:
    return _receive(name, _contents(files), new=True)


@router.post("/studies/{study}/upload")
def upload_tables(study: str, files: Uploads) -> Response:
    return _receive(_own(study), _contents(files), new=False)


@router.post("/studies/{study}/restore")
def restore(study: str, version: Annotated[str, Form()]) -> Response:
    return _answer(run_in_child(intake.restore, _library(), _own(study), version), new=False)


@router.get("/marked/{key}")
def marked(key: str) -> Response:
    if key not in _marked:
        return page("problem", 404, message="This copy is no longer kept. Upload the file again.", issues=[])
    return workbook(*_marked[key])


def _library() -> Library:
    return Library(studies_folder(), Home.at())


def _own(study: str) -> str:
    if study not in studies_in(studies_folder()):
        raise StudyError(
            Issue("only a study in the studies folder can be changed", "Copy it first.", value=study)
        )
    return study


def _contents(files: list[UploadFile]) -> dict[str, bytes]:
    return {each.filename: each.file.read() for each in files if each.filename}


def _receive(study: str, files: dict[str, bytes], new: bool) -> Response:
    return _answer(run_in_child(intake.receive, _library(), study, files, new), new)


def _answer(receipt: intake.Receipt, new: bool) -> Response:
    copies = {}
    for name, content in receipt.marked.items():
        _marked[key := secrets.token_hex()] = content, name
        copies[name] = key
    for key in list(_marked)[:-MARKED_KEPT]:
        _marked.pop(key, None)
    values = vars(receipt) | {"marked": copies, "new": new}
    return _study_page(receipt.study, values) if receipt.accepted else page("refused", 422, receipt=values)


def _study_page(study: str, receipt: dict[str, Any] | None = None) -> Response:
    folder = find_study_inside(studies_folder(), study)
    shown = study_list.details(_library(), folder)
    return page("study", **shown, receipt=receipt, next_plans=prefect_api.next_plans())
