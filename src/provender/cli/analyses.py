"""Commands that start the flows `evaluate`, `stress`, `compare`, `sweep` and `backtest`."""

import argparse
import json
import textwrap
from typing import TYPE_CHECKING

from provender.cli.common import (
    Commands,
    add_command,
    add_settings,
    add_study_arguments,
    at_least,
    flow_session,
    print_table,
)
from provender.core.errors import Issue, NoPlanError, StudyError

if TYPE_CHECKING:
    from provender.tasks.analyses.steps import StoredAnalysis

MAX_ROWS = 50
RUN_HELP = "a run's id, or latest"


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "evaluate", evaluate)
    command.add_argument("run", metavar="RUN", help=RUN_HELP)
    _add_trial(command)
    _add_number(
        command, "--replays", 0, "scenarios to replay without foresight (default: 20, where possible)"
    )
    command.add_argument(
        "--information",
        action="store_true",
        help="also the value of the stochastic solution and of perfect information",
    )
    _add_number(command, "--replications", 2, "fresh samples to solve, to estimate the sampling gap")
    _add_common(command)

    command = add_command(commands, "stress", stress)
    command.add_argument("run", metavar="RUN", help=RUN_HELP)
    _add_number(command, "--start", 1, "the outage's first period")
    _add_number(command, "--recovery", 1, "the periods that it lasts (default: a sixth of the horizon)")
    _add_common(command)

    command = add_command(commands, "compare", compare)
    command.add_argument(
        "names",
        metavar="RUN",
        nargs="+",
        help="runs, the baseline first; or one STUDY with --today or --designs",
    )
    command.add_argument("--today", action="store_true", help="solve today's network and the optimised one")
    command.add_argument(
        "--designs", action="store_true", help="solve for ignoring risk, avoiding it, and each strategy"
    )
    _add_trial(command)
    _add_common(command)

    command = add_command(commands, "sweep", sweep)
    add_study_arguments(command)
    command.add_argument("--name", default="", help="a ready sweep in study.yaml")
    command.add_argument(
        "--vary",
        metavar="KEY=A,B,C",
        action="append",
        default=[],
        help="a setting and its values, or scale.TABLE.COLUMN and its factors",
    )
    command.add_argument("--one-at-a-time", action="store_true", help="vary each factor alone, not on a grid")
    _add_number(command, "--test-on", 0, "test each design on this many fresh scenarios")
    command.add_argument("--json", action="store_true", help="print one JSON object")

    command = add_command(commands, "backtest", backtest)
    add_study_arguments(command)
    _add_number(command, "--periods", 1, "periods to play from the start (default: all that history covers)")
    command.add_argument(
        "--policy",
        metavar="NAME",
        action="append",
        default=[],
        help="plan, no_buffer, naive or foresight; repeat it for several (default: all four)",
    )
    command.add_argument("--json", action="store_true", help="print one JSON object")


def _add_number(command: argparse.ArgumentParser, flag: str, least: int, help: str) -> None:
    """A whole number. Its default, one below the least, is how a flow is told that it is not given."""
    command.add_argument(flag, metavar="N", type=at_least(least), default=min(least, 1) - 1, help=help)


def _add_trial(command: argparse.ArgumentParser) -> None:
    _add_number(command, "--count", 2, "fresh scenarios to draw (default: 200)")
    _add_number(command, "--seed", 0, "their seed (default: the study's)")
    command.add_argument("--scenarios", metavar="FOLDER", default="", help="test on these tables instead")


def _add_common(command: argparse.ArgumentParser) -> None:
    add_settings(command)
    command.add_argument("--json", action="store_true", help="print one JSON object")


def evaluate(arguments: argparse.Namespace) -> None:
    """Test a run's design on fresh or given scenarios."""
    with flow_session():
        from provender.flows.evaluate import evaluate as flow

        request = arguments.count, arguments.seed, arguments.scenarios
        extras = arguments.replays, arguments.information, arguments.replications
        _show(flow(arguments.run, *request, *extras, arguments.set), arguments.json)
    if not (arguments.json or arguments.information or arguments.replications):
        print("For the value of the stochastic solution and of perfect information, add --information.")
        print("For the sampling gap, add --replications 5.")


def stress(arguments: argparse.Namespace) -> None:
    """Take out each open site and each region in turn, and rank what is lost."""
    with flow_session():
        from provender.flows.stress import stress as flow

        _show(flow(arguments.run, arguments.start, arguments.recovery, arguments.set), arguments.json)


def compare(arguments: argparse.Namespace) -> None:
    """Put runs, or a study's alternative designs, side by side on the same scenarios."""
    solves = arguments.today or arguments.designs
    if solves != (len(arguments.names) == 1):
        mend = "Name two or more runs; or one study, with --today or --designs."
        raise StudyError(Issue("it is not clear what to compare", mend))
    runs, study = ([], arguments.names[0]) if solves else (arguments.names, "")
    with flow_session():
        from provender.flows.compare import compare as flow

        request = arguments.count, arguments.seed, arguments.scenarios
        _show(flow(runs, study, arguments.today, arguments.designs, *request, arguments.set), arguments.json)


def sweep(arguments: argparse.Namespace) -> None:
    """Solve a study at many settings. Run it again to resume after an interruption."""
    with flow_session():
        from provender.flows.sweep import sweep as flow

        factors = arguments.name, arguments.vary, arguments.one_at_a_time
        stored = flow(arguments.study, *factors, arguments.test_on, arguments.variant, arguments.set)
        _show(stored, arguments.json)
    if stored.analysis["sweeps"]["objective"].isna().all():
        raise NoPlanError("no_solution", "No point of the sweep gave a plan.")


def backtest(arguments: argparse.Namespace) -> None:
    """Plan each period of the past from what was known then, and meet its real sales."""
    with flow_session():
        from provender.flows.backtest import backtest as flow

        stored = flow(arguments.study, arguments.periods, arguments.policy, arguments.variant, arguments.set)
        _show(stored, arguments.json)


def _show(stored: "StoredAnalysis", as_json: bool) -> None:
    if as_json:
        print(json.dumps(stored.summary()), flush=True)
        return
    for section in stored.analysis.sections:
        if (section.text and not section.captioned) or section.table is not None:
            print("", section.title, *textwrap.wrap(section.text, 110), sep="\n")
        if section.table is not None and len(section.table):
            print_table(list(section.table.columns), section.table.head(MAX_ROWS).to_numpy().tolist())
            if len(section.table) > MAX_ROWS:
                print(f"... and {len(section.table) - MAX_ROWS} more rows in the tables.")
    print(f"\nReport: {stored.report}\nTables: {stored.run.home.results}", flush=True)
