"""What all flows share: how a step is run, where studies come from, and how results are published."""

import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import get_run_logger, task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment

from provender.core.errors import Issue, StudyError, TransientError
from provender.core.home import Home
from provender.core.memory import release_memory
from provender.core.settings.merging import Changes
from provender.tasks import publish as publishing
from provender.tasks.examples import find_study, find_study_inside, studies_folder
from provender.tasks.ingest import parse_overrides, read_settings
from provender.tasks.permissions import check_changes
from provender.tasks.sources.database import secret_loaders

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS: list[float] = [2, 10]
PAGE_SETTING = "PROVENDER_PAGE_URL"  # set by `provender serve`


def say(text: str, log: Any = None) -> None:
    """Tell the flow run's log, and the terminal if a command started the flow."""
    (log or get_run_logger()).info("%s", text)
    logging.getLogger("provender.progress").info("%s", text)


def step(name: str, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A Prefect task. It reads files, so is never cached, and is retried only on a fault that can pass."""

    @task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=lambda _task, _run, state: isinstance(state.data, TransientError),
    )
    def announced(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        say(name)
        result = function(*args, **kwargs)
        release_memory()
        return result

    return announced


def study_folder(study: str, deployed: bool = False) -> Path:
    """A deployed flow takes only the name of a study; a flow called on this machine also takes a path."""
    return find_study_inside(studies_folder(), study) if deployed or deployment.id else find_study(study)


def allowed_overrides(folder: Path, variant: str | None, pairs: Iterable[str]) -> dict[str, Any]:
    overrides = parse_overrides(pairs)
    refuse_from_the_ui(folder, variant, [overrides])
    return overrides


def refuse_from_the_ui(
    folder: Path, variant: str | None, asked: Iterable[Changes], written: Iterable[Changes] = ()
) -> None:
    """`written` are changes that the study's own file makes, besides the variant's."""
    if deployment.id:
        results, own = (
            (read_settings(folder, variant, changes)[0] for changes in each)
            for each in (asked, [{}, *written])
        )
        check_changes(results, own)


def address_of(report: str | Path) -> str:
    """Where a reader finds a report: on the planner's page if that is served, or else on the disk."""
    page = os.environ.get(PAGE_SETTING)
    return f"{page}reports/{Path(report).name}" if page else str(report)


def secret(name: str) -> str | None:
    try:
        block: Any = Secret.load(name)
    except ValueError:
        return None
    return str(block.get())


secret_loaders.append(secret)


def postgres_url() -> str | None:
    """From the environment, or else from the Prefect secret that it names."""
    url = os.environ.get(publishing.POSTGRES_SETTING)
    name = os.environ.get(publishing.SECRET_SETTING)
    if url or not name:
        return url
    if (url := secret(name)) is None:
        problem = "Prefect has no secret of this name"
        mend = "Create it on the server at PREFECT_API_URL."
        raise StudyError(Issue(problem, mend, column=publishing.SECRET_SETTING))
    return url


def _publish_postgres(home: Home) -> None:
    # The URL is fetched inside the task, so that it is never a task's parameter.
    if url := postgres_url():
        publishing.publish_postgres(home, url)


def _publish_files(home: Home) -> None:
    if warning := publishing.publish_files(home):
        say(f"warning: {warning}")


publish = step("publish", _publish_files)
report = step("report", publishing.report)
_postgres = step("publish to PostgreSQL", _publish_postgres)


def publish_elsewhere(home: Home) -> None:
    """Copy to PostgreSQL, if that is set up. Call it last: the local results should not wait on a server."""
    if os.environ.get(publishing.POSTGRES_SETTING) or os.environ.get(publishing.SECRET_SETTING):
        _postgres(home)
