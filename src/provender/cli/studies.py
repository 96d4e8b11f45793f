"""Commands about studies. None of them starts Prefect."""

import argparse
import os
import re
import shutil
import sys
from pathlib import Path

from provender.cli.common import Commands, add_command, add_study_arguments, print_table
from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.wording import listed


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "check", check)
    add_study_arguments(command, all_variants=True)
    command.set_defaults(variant=None)
    command = add_command(commands, "init", init)
    command.add_argument("folder", metavar="FOLDER", type=Path, help="or NAME.xlsx, for one workbook")
    start = command.add_mutually_exclusive_group()
    start.add_argument("--model", metavar="NAME", help="write a blank workbook for this model")
    about = "an example, a study folder, or a run whose plan leads to another study"
    start.add_argument("--from", dest="example", metavar="EXAMPLE", help=about, default="mississippi")
    command.add_argument("--xlsx", action="store_true", help="write the tables as one described workbook")
    add_command(commands, "examples", examples)


def check(arguments: argparse.Namespace) -> int:
    """Read, validate and derive a study and its variants, and list every problem."""
    from provender.tasks import prepare
    from provender.tasks.examples import find_study
    from provender.tasks.ingest import parse_overrides, variant_names
    from provender.tasks.sources.database import secret_loaders

    if os.environ.get("PREFECT_API_URL"):
        secret_loaders.append(_prefect_secret)
    overrides = parse_overrides(arguments.set)
    variants = [arguments.variant] if arguments.variant else variant_names(find_study(arguments.study))
    status = 0
    said: set[Issue] = set()  # most findings about the study hold for each of its variants too
    for variant in variants:
        try:
            study = prepare.check(arguments.study, variant, overrides, Home.at())
        except StudyError as error:
            new = [issue for issue in error.issues if issue not in said]
            why = f":\n{StudyError(new, error.more_may_follow)}" if new else ", for the same reasons."
            print(f"{arguments.study} ({variant}) cannot run{why}", file=sys.stderr)
            said.update(new)
            status = error.exit_status
            continue
        for issue in study.issues:
            if issue not in said:
                where = "" if variant == variants[0] else f" ({variant})"
                print(f"warning{where}: {issue}", file=sys.stderr)
        said.update(study.issues)
        sizes = ", ".join(f"{name} {len(rows):,}" for name, rows in study.tables.items() if len(rows))
        print(f"{study.settings.name} ({variant}) is valid.")
        print(f"Rows: {sizes}. Derived values: {len(study.derivations):,}.")
    return status


def _prefect_secret(name: str) -> str | None:
    from provender.flows.common import secret

    return secret(name)


def init(arguments: argparse.Namespace) -> None:
    """Start a study of your own as a copy of an example, from a run, or as a blank workbook."""
    from provender.tasks.examples import find_study

    if re.fullmatch(r"latest|\d{8}-[\w-]+", arguments.example) and not Path(arguments.example).exists():
        from provender.tasks.drafts import draft_folder

        with draft_folder(Home.at(), arguments.example) as source:
            _start_from(source, arguments)
    else:
        _start_from(find_study(arguments.example), arguments)


def _start_from(source: Path, arguments: argparse.Namespace) -> None:
    from provender.core.settings import STUDY_FILE

    target = arguments.folder
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise StudyError(Issue("this exists and is not an empty folder", "Choose a new name.", str(target)))
    is_book = target.suffix.lower() == ".xlsx" and not target.exists()
    is_copy = not arguments.model and (source / STUDY_FILE).exists()
    if is_book and is_copy and (others := _list_other_files(source)):
        print(f"One workbook cannot hold {listed(others, 3)}, so this is a folder.")
        is_book = False
    if is_book or not is_copy:
        from provender.tasks.report.study_workbook import write_blank, write_study

        book = target if is_book else target / "study.xlsx"
        name = target.stem if is_book else target.resolve().name
        if arguments.model:
            write_blank(arguments.model, book, name)
        else:
            write_study(source, book, name)
        print(f"Wrote {book}. {'Edit it' if is_copy else 'Fill it in'}, then: provender run {book}")
        return
    if arguments.xlsx:
        from provender.tasks.report.study_workbook import write_workbook

        write_workbook(source, target)
    else:
        for file in source.rglob("*"):
            if file.is_file():  # contents alone: an installed example may be read-only
                (target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target / file.relative_to(source))
    # Results are kept by study name, so the copy must not share the example's.
    name = "'" + target.resolve().name.replace("'", "''") + "'"
    text = (target / STUDY_FILE).read_text(encoding="utf-8")
    (target / STUDY_FILE).write_text(
        re.sub(r"(?m)^name:.*$", lambda _: f"name: {name}", text), encoding="utf-8"
    )
    print(f"Wrote the folder {target}. Edit its files, then: provender run {target}")


def _list_other_files(folder: Path) -> list[str]:
    """The files that a study may need besides its settings and tables, such as those of its sources."""
    from provender.core.settings import STUDY_FILE
    from provender.tasks.ingest import read_settings, read_study

    own = {folder / STUDY_FILE, *read_study(folder, read_settings(folder)[0])[1].files}
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and path not in own)
    return [path.name for path in files if path.suffix != ".md" and not path.name.startswith(".")]


def examples(_: argparse.Namespace) -> None:
    """List the bundled studies."""
    from provender.core.settings import STUDY_FILE
    from provender.tasks.examples import examples as bundled
    from provender.tasks.readers import read_yaml

    studies = {name: read_yaml(folder / STUDY_FILE) for name, folder in bundled().items()}
    rows = [(name, each["model"], each.get("description", "").strip()) for name, each in studies.items()]
    print_table(("example", "model", "description"), rows)
