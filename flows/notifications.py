"""Send a study's failures and summaries through the Prefect block that its `notify` names."""

import inspect
from contextlib import nullcontext, suppress
from typing import Any

from prefect import get_client
from prefect.blocks.abstract import NotificationError
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from prefect.utilities.asyncutils import run_coro_as_sync

from provender.core.errors import ProvenderError
from provender.flows import common
from provender.flows.pagination import read_all
from provender.tasks.runs.summaries import summary_lines
from provender.tasks.unattended import own_settings


def on_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Also for a crash, when the runner calls it in place of the process that died."""
    reason = str(state.data) if isinstance(state.data, Exception) else state.message or "The process died."
    _send(flow_run, f"{flow.name} failed", [reason[:4000], "The last good plan stays published."])


def on_plan(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    if state.name != "Skipped":
        summary: Any = state.result()
        _send(
            flow_run,
            "a new plan",
            [*summary_lines(summary), f"Report: {common.address_of(summary['report'])}"],
        )


def _send(flow_run: FlowRun, news: str, lines: list[str]) -> None:
    """A message that cannot be sent is a warning: it must not undo a plan."""
    study = flow_run.parameters["study"]
    name = None
    with suppress(ProvenderError):
        folder = common.study_folder(study, deployed=bool(flow_run.deployment_id))
        name = own_settings(folder, flow_run.parameters.get("variant"), "notify").notify
        study = folder.name
    if not name:
        return
    try:
        _notify(_block(name), "\n".join(lines), f"Provender, {study}: {news}")
    except Exception as error:
        # A block's own words can quote its address, which is a secret.
        why = error if isinstance(error, ProvenderError) else f"it failed with {type(error).__name__}"
        common.say(f"warning: nothing was sent through the block {name}: {why}.", flow_run_logger(flow_run))


def _notify(block: Any, body: str, subject: str) -> None:
    """Most blocks keep quiet about a failure unless they are asked to raise it."""
    try:
        with getattr(block, "raise_on_failure", nullcontext)():
            sending = block.notify(body, subject)
            if inspect.iscoroutine(sending):  # a block from another package may have only this form
                run_coro_as_sync(sending)
    except NotificationError:
        raise ProvenderError("its service refused the message, or could not be reached") from None


def _block(name: str) -> Any:
    """By TYPE/NAME, or by a name that only one notification block has."""
    with get_client(sync_client=True) as client:
        found = [
            f"{each.block_type.slug}/{each.name}"
            for each in read_all(client.read_block_documents, include_secrets=False)
            if each.block_type and each.block_schema and "notify" in each.block_schema.capabilities
            if name in (each.name, f"{each.block_type.slug}/{each.name}")
        ]
    if len(found) > 1:
        raise ProvenderError(f"several have that name, so write {' or '.join(found)}")
    if not found:
        raise ProvenderError("the Prefect server has no notification block of that name")
    return Block.load(found[0])
