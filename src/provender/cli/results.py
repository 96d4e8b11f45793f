"""Commands about stored results."""

import argparse
import csv
import json
import os
import sys
from pathlib import Path
from typing import Any

from provender.cli.common import Commands, add_command, at_least, flow_session, print_table
from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.wording import FORMULA_STARTS
from provender.tasks.runs.summaries import figure


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "runs", runs)
    command.add_argument("--limit", type=_count, default=20, help="how many (default: 20)")
    command.add_argument("--json", action="store_true", help="print one JSON object for each run")

    command = add_command(commands, "query", query)
    command.add_argument("sql", metavar="SQL")
    form = command.add_mutually_exclusive_group()
    form.add_argument("--csv", action="store_true", help="print CSV")
    form.add_argument("--json", action="store_true", help="print one JSON object for each row")

    command = add_command(commands, "report", report)
    command.add_argument("run", metavar="RUN", help="a run id, or latest")
    command.add_argument("--output", metavar="FILE", type=Path, help="where to write the report")
    command.add_argument("--xlsx", action="store_true", help="also write the result tables as a workbook")

    command = add_command(commands, "actions", actions)
    command.add_argument("run", metavar="RUN", help="a run id, or latest, which is no variant or what-if")
    command.add_argument("--study", metavar="NAME", help="the study whose latest run is meant (default: any)")
    about = "write FILE.csv or FILE.xlsx (default: print CSV)"
    command.add_argument("--output", metavar="FILE", type=Path, help=about)
    command.add_argument("--xlsx", action="store_true", help="write a workbook beside the run's report")
    about = "only what is done at, or sent to, this site, role or region; may be repeated"
    command.add_argument("--site", metavar="NAME", action="append", default=[], help=about)
    about = "only buy, make, ship, release or dispose; may be repeated"
    command.add_argument("--action", metavar="WORD", action="append", default=[], help=about)

    command = add_command(commands, "prune", prune)
    command.add_argument("--keep", type=_count, required=True, help="plans to keep of each study and variant")
    command.add_argument("--older-than", type=_days, default=0, metavar="DAYS", help="spare younger runs")
    command.add_argument("--dry-run", action="store_true", help="only list what would go")


def _count(text: str) -> int:
    """Capped, so that it fits a query's whole numbers."""
    return min(at_least(1)(text), 2**31)


def _days(text: str) -> float:
    if not (days := float(text)) >= 0:
        raise argparse.ArgumentTypeError("give a number of 0 or more")
    return days


def _home_with_runs() -> Home:
    home = Home.at()
    if not home.warehouse.exists():
        raise StudyError(Issue("nothing has been run here", "Run a study, or give --home.", str(home.folder)))
    return home


def runs(arguments: argparse.Namespace) -> None:
    """List the runs, newest first."""
    from provender.warehouse.connection import open_warehouse
    from provender.warehouse.runs import mark_dead_runs, select_runs

    home = Home.at()
    records = []
    if home.warehouse.exists():
        with open_warehouse(home) as connection:
            mark_dead_runs(connection, home)
            records = select_runs(connection, "TRUE", [], arguments.limit)
    records = [each if each["finished_at"] else each | {"status": "running"} for each in records]
    if arguments.json:
        for record in records:
            print(json.dumps(record, default=str))
        return
    names = ("run_id", "study", "variant", "status")
    rows = [
        (*(r[name] for name in names), figure(r["objective"]), figure(r["gap"], "share")) for r in records
    ]
    print_table((*names, "objective", "gap"), rows)


def query(arguments: argparse.Namespace) -> None:
    """Run SQL on the published results, read-only."""
    import duckdb

    from provender.warehouse.connection import connect
    from provender.warehouse.publish import put_in_place

    home = Home.at()
    put_in_place(home)
    if not home.results.exists():
        raise StudyError(Issue("nothing is published here", "Run a study, or give --home.", str(home.folder)))
    try:
        with connect(home.waiting if home.waiting.exists() else home.results, read_only=True) as connection:
            cursor = connection.execute(arguments.sql)
            if cursor is None:
                raise StudyError(Issue("the query is empty", "Try: SELECT * FROM latest_runs"))
            header = [column[0] for column in cursor.description]
            rows = cursor.fetchall()
    except duckdb.Error as error:
        raise StudyError(
            Issue(str(error), "\n`SHOW TABLES` lists the tables, and `DESCRIBE runs` one's columns.")
        ) from None
    if arguments.json:
        for row in rows:
            print(json.dumps(dict(zip(header, row, strict=True)), default=str))
    elif arguments.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([map(_as_text, row) for row in (header, *rows)])
    else:
        print_table(header, rows)


def _as_text(value: Any) -> Any:
    """Spreadsheets run a CSV cell that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def report(arguments: argparse.Namespace) -> None:
    """Write a run's report again, with its latest analyses."""
    from provender.tasks import publish
    from provender.tasks.runs.stored import find_run

    run = find_run(_home_with_runs(), arguments.run)
    path = publish.report(run, arguments.output)
    print(path)
    if arguments.xlsx:
        print(publish.export_excel(run, path.with_suffix(".xlsx")))


def actions(arguments: argparse.Namespace) -> None:
    """Write what a run says to order, make and ship, as CSV or a workbook."""
    from provender.tasks.action_files import (
        describe_source,
        find_plan,
        format_csv,
        select_actions,
        write_actions,
    )
    from provender.tasks.runs.stored import Run

    home = _home_with_runs()
    record = find_plan(home, arguments.run, arguments.study)
    run = Run(home, record["run_id"])
    path = arguments.output
    if arguments.xlsx:
        path = path.with_suffix(".xlsx") if path else run.report.with_suffix(".actions.xlsx")
    study, rows = select_actions(run, arguments.site, arguments.action)
    print(describe_source(record, study), file=sys.stderr)
    if rows.empty:
        print("There is no such action to take: only the header is written.", file=sys.stderr)
    if path:
        write_actions(study, rows, path)
        print(path)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(format_csv(rows).encode())  # as bytes, so that line ends stay as they are


def prune(arguments: argparse.Namespace) -> None:
    """Delete old runs for good: from the warehouse, the published tables, the reports and PostgreSQL."""
    from provender.tasks import publish

    home = Home.at() if Home.at().sweeps.exists() else _home_with_runs()
    run_ids = publish.runs_to_prune(home, arguments.keep, arguments.older_than)
    files = publish.leftovers(home, arguments.older_than)
    for file in [] if arguments.dry_run else files:
        file.unlink(missing_ok=True)
    if run_ids and not arguments.dry_run:
        url = os.environ.get(publish.POSTGRES_SETTING)
        if not url and os.environ.get(publish.SECRET_SETTING):
            with flow_session():
                from provender.flows.common import postgres_url

                url = postgres_url()
        publish.prune(home, run_ids, url)
    verb = "Would delete" if arguments.dry_run else "Deleted"
    others = f", and {len(files)} sweep points and drafts" if files else ""
    print(*run_ids, f"{verb} {len(run_ids)} runs{others}.", sep="\n")
