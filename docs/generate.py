"""Write docs/reference from the declarations: `python docs/generate.py`. A test fails when it is stale."""

import inspect
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from textwrap import dedent
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from provender.core.dated import dated_columns
from provender.core.declarations import Column, Table
from provender.core.settings import Settings
from provender.core.settings.base import group_in
from provender.expectations.suites import describe_range
from provender.models.base import Model
from provender.models.registry import MODEL_NAMES, get_model
from provender.models.supply_network.formulation.rules.registry import RULES
from provender.tasks.runs.catalogue import result_tables
from provender.warehouse.views import VIEWS

FOLDER = Path(__file__).parent / "reference"
NOTE = "<!-- Written by docs/generate.py from the declarations. -->"


def grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def code(names: Iterable[Any]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def unit(column: Column) -> str:
    return column.unit.replace("{quantity}", "quantity unit").replace("{currency}", "currency")


def choices(annotation: Any) -> list[Any]:
    """All the values that a setting takes, or none if it also takes others, such as any number."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if get_origin(annotation) is dict:
        return []
    parts = [choices(inner) for inner in get_args(annotation) if inner not in (NoneType, ...)]
    return [choice for part in parts for choice in part] if all(parts) else []


def setting_rows(group: type[BaseModel], prefix: str = "") -> Iterator[list[str]]:
    for name, field in group.model_fields.items():
        name, inner, shape = (
            prefix + (field.alias or name),
            group_in(field.annotation),
            get_origin(field.annotation),
        )
        if field.description:
            default = field.get_default(call_default_factory=True)
            shown = "required" if field.is_required() else ""
            if (
                not field.is_required()
                and not isinstance(default, BaseModel)
                and default not in (None, "", [], {})
            ):
                shown = code([default if isinstance(default, str) else json.dumps(default, default=str)])
            allowed = f" Choices: {code(choices(field.annotation))}." if choices(field.annotation) else ""
            yield [code([name]), shown, field.description + allowed]
        if inner and inner is not group:
            yield from setting_rows(inner, name + {dict: ".NAME.", list: "[]."}.get(shape, "."))


def settings_grid(group: type[BaseModel], prefix: str = "") -> str:
    return grid(("Setting", "Default", "Meaning"), setting_rows(group, prefix))


def need(column: Column) -> str:
    default = f"{column.default:g}" if isinstance(column.default, float) else column.default
    words = {
        "always": "required",
        "derived": "required, or derived",
        "if_present": f"{default} if the column is absent; never blank",
        "never": "optional" if default is None else f"{default} if blank",
    }[column.need]
    return f"{words} (for {', '.join(column.roles)})" if column.roles else words


def allowed(column: Column) -> str:
    if reference := column.refers_to:
        roles = f" ({', '.join(reference.roles)})" if reference.roles else ""
        return f"from `{reference.table}`{roles}"
    return code(column.choices) or ", ".join(filter(None, [column.kind, describe_range(column)]))


def input_table(table: Table) -> str:
    key = f" One row for each {code(table.key)}." if table.key else ""
    rows = (
        [code([c.name]), allowed(c), unit(c), need(c), c.description]
        for c in (*table.columns, *dated_columns(table))
    )
    header = ("Column", "Values", "Unit", "Need", "Meaning")
    title = f"## {table.name}\n\n{table.description} {'Required' if table.required else 'Optional'}.{key}"
    return f"{title}\n\n{grid(header, rows)}"


def model_page(model: Model) -> list[str]:
    return [
        f"# {model.name}: options and tables",
        f"The [model's page](../models/{model.name}.md) gives its rules. Methods: {code(model.methods)}.",
        f"## Options\n\n{settings_grid(model.options, 'options.')}",
        *(
            f"## The generator `{g.name}`\n\n{settings_grid(g.options, 'scenarios.')}"
            for g in model.generators
        ),
        *map(input_table, model.tables),
    ]


def supply_network_rules() -> list[str]:
    parts = [
        "# supply_network: the constraints",
        "[The model in algebra](../models/supply_network_algebra.md) gives the variables and the objective.",
    ]
    for rule in RULES:
        paragraphs = [dedent(each) for each in (inspect.getdoc(rule) or "").split("\n\n")]
        shown = [f"```text\n{each}\n```" if "= " in each else each for each in paragraphs]
        parts += [f"## {rule.__name__}", *shown]
    return parts


def result_table(table: Table) -> str:
    rows = ([code([c.name]), c.kind, unit(c), c.description] for c in table.columns if c.name != "run_id")
    kept = " Large: `results.duckdb` has it for the latest runs only." if table.large else ""
    return (
        f"## {table.name}\n\n{table.description}{kept}\n\n{grid(('Column', 'Type', 'Unit', 'Meaning'), rows)}"
    )


def pages() -> dict[str, str]:
    parts = {name: model_page(get_model(name)) for name in MODEL_NAMES}
    parts["supply_network_rules"] = supply_network_rules()
    parts["settings"] = ["# The settings of study.yaml", settings_grid(Settings)]
    parts["results"] = [
        "# Data dictionary",
        f"Every table also has `run_id`. These are views: {code(view.name for view in VIEWS)}.",
        *map(result_table, (*result_tables().values(), *VIEWS)),
    ]
    return {f"{name}.md": "\n\n".join([NOTE, *text]) + "\n" for name, text in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
