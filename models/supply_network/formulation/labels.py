"""Names for a program's columns and rows, in the study's own words, for export."""

from dataclasses import replace
from typing import Any

import numpy as np

from provender.models.solvers.program import Label, Program
from provender.models.supply_network.formulation.builder import Links, Role
from provender.models.supply_network.formulation.extensive_form import Copies, ExtensiveForm
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows
from provender.models.supply_network.network.scenarios import FIRST_STAGE

NUMBERED = ("line", "late", "from_quantity", "tenth", "depth")  # fields that tell rows apart by a number


def label_program(form: ExtensiveForm) -> Program:
    """The program with its labels, less the rows that only tighten it."""
    graph = form.formulation.graph
    columns: list[Label] = []
    for name, declared in form.formulation.declarations.items():
        columns += [(name, words) for words in _describe(graph, declared.variable.index, declared.stage)]
    rows: list[Label] = []
    for name, constraints in form.builder.constraints.items():
        if isinstance(constraints.index, Links):
            rows += [(name, columns[column][1]) for column in constraints.index.first_column]
        else:
            rows += [(name, words) for words in _describe(graph, constraints.index, constraints.stage)]

    scenarios = form.problem.scenarios.names
    columns = _label_copies(columns, form.columns, form.column_stage, scenarios)
    rows = _label_copies(rows, form.rows, form.row_stage, scenarios)
    if len(form.program.cost) > len(columns):
        columns += [("risk_threshold", None), *(("risk_excess", name) for name in scenarios)]
        rows += [("risk_tail", name) for name in scenarios]
    idle = np.flatnonzero(form.has_role(Role.VALID_INEQUALITY) | form.left_out)
    return replace(form.program, columns=columns, rows=rows).with_only(np.delete(np.arange(len(rows)), idle))


def _label_copies(labels: list[Label], copies: Copies, stages: Array, scenarios: Array) -> list[Label]:
    """A period that scenarios share goes by the first of them."""
    found: list[Label] = []
    for scenario, original, stage in zip(copies.scenario, copies.original, stages, strict=True):
        name, words = labels[original]
        found.append((name, words if stage == FIRST_STAGE else (scenarios[scenario], *words)))
    return found


def _describe(graph: Graph, index: Rows, stages: Array) -> list[tuple[Any, ...]]:
    keys = vars(index)
    parts: list[Any] = [
        [axis.names[number] for number in keys[name]]
        for name, axis in graph.network.axes.items()
        if name in keys
    ]
    parts += [keys[name] for name in ("option", "limit_name", "side_name") if name in keys]
    for name in NUMBERED:
        if name in keys:
            parts.append([None if number == ABSENT else f"{name}{number:g}" for number in keys[name]])
    parts.append([None if stage == FIRST_STAGE else int(stage) for stage in stages])
    if "age" in keys:
        tracked = graph.tracked[keys["product"]]
        parts.append([f"age{age}" if has else None for age, has in zip(keys["age"], tracked, strict=True)])
    return [tuple(part for part in row if part is not None) for row in zip(*parts, strict=True)]
