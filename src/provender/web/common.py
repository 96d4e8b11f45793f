"""What the page's routes share."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from provender.core.errors import ProvenderError
from provender.tasks.runs.summaries import figure
from provender.tasks.runtime.engine import Engine, OverrunError
from provender.tasks.sources.database import secret_loaders
from provender.web.mount import PATH

Result = TypeVar("Result")
MAX_MEGABYTES = 50
MAX_SECONDS = 300
ASSETS = Path(__file__).parent / "assets"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_WORKER = Engine()
_TEMPLATES = Environment(
    loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.globals |= {"root": PATH, "figure": figure, "most_megabytes": MAX_MEGABYTES}


def page(name: str, status: int = 200, /, **values: Any) -> Response:
    text = _TEMPLATES.get_template(f"{name}.html").render(values)
    return HTMLResponse(text.encode(errors="replace"), status)


def go_to(path: str) -> Response:
    return RedirectResponse(PATH + quote(path), 303)


def workbook(content: bytes, name: str) -> Response:
    saved = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, media_type=_WORKBOOK, headers=saved)


def _call(work: Callable[[], Result]) -> Result:
    # Checking an operator's study runs its queries, whose connection may be a Prefect secret.
    secret_loaders[:] = [lambda name: import_module("provender.flows.common").secret(name)]
    try:
        return work()
    except OSError as error:
        raise ProvenderError(f"The server could not read or write a file: {error.strerror}.") from None


def run_in_child(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call it in another process, where a planner's file cannot stall or crash the server."""
    try:
        result: Result = _WORKER.call(_call, partial(function, *arguments), seconds=MAX_SECONDS)
    except OverrunError:
        raise ProvenderError(
            f"This took over {MAX_SECONDS} s, and was given up. Make the study smaller."
        ) from None
    return result
