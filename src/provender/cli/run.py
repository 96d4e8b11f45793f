"""Commands that start the `plan` and `ingest` flows."""

import argparse
import json
from typing import Any

from provender.cli.common import (
    Commands,
    add_command,
    add_study_arguments,
    chosen_variants,
    complain,
    flow_session,
)
from provender.core.errors import RunError
from provender.core.home import Home
from provender.core.imports import quick_imports
from provender.tasks.runs.summaries import has_test, shown_kpis, summary_lines, worded_kpis
from provender.tasks.runtime.engine import ENGINE
from provender.tasks.runtime.interrupts import interrupted


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "run", run)
    add_study_arguments(command, all_variants=True)
    command.add_argument("--json", action="store_true", help="print one JSON object for each run")
    add_command(commands, "ingest", ingest).add_argument("study", metavar="STUDY")


def run(arguments: argparse.Namespace) -> int:
    """Plan a study, and publish its tables and report."""
    statuses = []
    ENGINE.start()
    with flow_session():
        with quick_imports():
            from provender.flows.plan import plan
            from provender.tasks.runs.catalogue import result_tables

            result_tables()  # it imports the models

        for variant in chosen_variants(arguments):
            try:
                summary = plan(arguments.study, variant, arguments.set)
            except RunError as error:
                statuses.append(complain(error))
                summary = error.summary
            print(json.dumps(summary) if arguments.json else _in_words(summary), flush=True)
            if interrupted.is_set():
                break
    return statuses[0] if statuses else 0


def _in_words(summary: dict[str, Any]) -> str:
    lines = summary_lines(summary)
    kpis = ((name, value, summary["kpi_units"][name]) for name, value in summary["kpis"].items())
    shown = list(worded_kpis(shown_kpis(kpis, summary, summary["has_demand"]), summary["period_days"]))
    if shown and has_test(summary):
        lines.append("On the plan's own scenarios:")
    for name, figure, unit in shown:
        lines.append(f"  {name}: {figure} {unit}".rstrip())
    if summary["report"]:
        lines += [f"Report: {summary['report']}", f"Tables: {Home.at().results}"]
    return "\n".join(["", *lines])


def ingest(arguments: argparse.Namespace) -> None:
    """Refresh a study's sources."""
    with flow_session():
        from provender.flows.ingest import ingest as flow

        flow(arguments.study)
