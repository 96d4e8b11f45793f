"""Start flows, follow them, and hand over their reports."""

import re
from typing import Annotated, Literal
from uuid import UUID

from fastapi import APIRouter, Form, Response
from fastapi.responses import FileResponse

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.tasks.uploads.downloads import results_workbook
from provender.web import prefect_api
from provender.web.common import go_to, page, run_in_child, workbook

router = APIRouter()
Text = Annotated[str, Form()]
# A report holds planners' own text and its own scripts. It gets no access to this server, or to any other.
SANDBOX = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; img-src data: blob:;"
    " script-src 'unsafe-inline' 'unsafe-eval' blob:; style-src 'unsafe-inline'; font-src data:"
)


def _started(flow: str, **parameters: object) -> Response:
    return go_to(f"jobs/{prefect_api.start(flow, **parameters)}")


@router.post("/studies/{study}/run")
def run_study(
    study: str,
    variant: Text = "base",
    time_limit: Text = "",
    gap_percent: Annotated[float | None, Form()] = None,
    count: Text = "",
    risk: Text = "",
    start: Text = "",
    others: Text = "",
) -> Response:
    """A blank field leaves the study's own setting."""
    asked = {
        "solver.time_limit": time_limit,
        "solver.gap": "" if gap_percent is None else f"{gap_percent / 100:.12f}",
        "scenarios.count": count,
        "risk.weight": risk,
        "start": start,
    }
    settings = [f"{name}={value}" for name, value in asked.items() if value]
    settings += [line for line in others.splitlines() if line.strip()]
    return _started("plan", study=study, variant=variant, settings=settings)


@router.post("/studies/{study}/analyse")
def analyse_study(study: str, what: Text) -> Response:
    if what in ("today", "designs"):
        return _started("compare", study=study, **{what: True})
    return _started("sweep", study=study, name=what.removeprefix("sweep:"))


@router.post("/studies/{study}/backtest")
def backtest_study(
    study: str,
    periods: Annotated[int | None, Form()] = None,
    start: Text = "",
    variant: Text = "base",
    time_limit: Text = "",
    rivals: Annotated[list[str] | None, Form()] = None,
) -> Response:
    """The plan is always played, beside the policies that are ticked."""
    asked = {"start": start, "solver.time_limit": time_limit}
    return _started(
        "backtest",
        study=study,
        periods=periods or 0,
        policies=["plan", *(rivals or ())],
        variant=variant,
        settings=[f"{name}={value}" for name, value in asked.items() if value],
    )


@router.post("/runs/{run}/{flow}")
def analyse_run(run: str, flow: Literal["evaluate", "stress"]) -> Response:
    return _started(flow, run=run)


@router.post("/compare")
def compare(runs: Annotated[list[str] | None, Form()] = None) -> Response:
    if len(runs or ()) < 2:
        raise StudyError(Issue("a comparison needs two runs", "Go back, and tick two."))
    return _started("compare", runs=sorted(runs or ()))  # the oldest is the baseline


@router.get("/jobs/{flow_run}")
def follow(flow_run: UUID) -> Response:
    return page("job", job=prefect_api.read_status(flow_run))


@router.get("/reports/{name}.html")
def report(name: str) -> Response:
    file = Home.at().reports / f"{name}.html"
    if not re.fullmatch(r"[\w-]+", name) or not file.is_file():
        return page("problem", 404, message="There is no such report. It may have been pruned.", issues=[])
    return FileResponse(file, headers={"Content-Security-Policy": SANDBOX})


@router.get("/reports/{name}.xlsx")
def results(name: str) -> Response:
    return workbook(run_in_child(results_workbook, Home.at(), name), f"{name}.xlsx")
