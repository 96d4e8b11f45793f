"""Names for a program's columns and rows, in the study's own words, for export."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from provender.models.solvers.program import Label, Program
from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array, Entries


def labelled(formulated: Formulated) -> Program:
    """The program with its labels, less the rows that only tighten it."""
    layout, model, program = formulated.problem.layout, formulated.model, formulated.program
    scenarios = formulated.problem.futures.names
    columns = _labels(layout, layout.blocks, [])
    rows = _labels(layout, model.rows, columns)

    def in_tree(labels: list[Label], periods: Array, scenario: Array, at: Array) -> list[Label]:
        """A period that scenarios share goes by the first of them."""
        return [
            labels[each] if periods[each] == DESIGN else (labels[each][0], (scenarios[own], *labels[each][1]))
            for own, each in zip(scenario, at, strict=True)
        ]

    columns = in_tree(columns, layout.period, formulated.scenario_of, formulated.column_of)
    rows = in_tree(rows, formulated.row_period, *np.nonzero(formulated.owns_row))
    idle = np.flatnonzero(formulated.spare | formulated.left_out)
    if len(program.cost) > len(columns):
        columns += [("risk_threshold", None), *(("risk_excess", name) for name in scenarios)]
        rows += [("risk_tail", name) for name in scenarios]
    return replace(program, columns=columns, rows=rows).with_only(np.delete(np.arange(len(rows)), idle))


def _labels(layout: Layout, blocks: Mapping[str, Entries], columns: list[Label]) -> list[Label]:
    labels: list[Label] = []
    for name, block in blocks.items():
        if hasattr(block, "of"):  # a tie is named after the first column that it holds
            labels += [(name, columns[column][1]) for column in block.of]
        else:
            labels += [(name, parts) for parts in _words(layout, name, block)]
    return labels


def _words(layout: Layout, name: str, block: Entries) -> list[tuple[Any, ...]]:
    network, fields = layout.network, dict(vars(block))
    if name in ("short", "unfilled", "demand", "closed_sales"):
        fields |= {"site": network.demand.site[block.entry], "product": network.demand.product[block.entry]}
    if "lane" in fields:
        fields.pop("site", None)
        fields |= {
            each: getattr(network.lanes, each)[block.lane] for each in ("origin", "destination", "mode")
        }
    parts: list[Any] = [
        [axis.names[at] for at in fields[each]] for each, axis in network.axes.items() if each in fields
    ]
    if "option" in fields:
        parts.append(block.option)
    if "limit" in fields:
        parts.append([f"{network.limits[at].measure}_{at + 1}" for at in block.limit])
        parts.append(["maximum" if sign > 0 else "minimum" for sign in block.sign])
    parts.append([None if period == DESIGN else int(period) + 1 for period in block.period])
    if "age" in fields and name != "storage":
        tracked = network.products.tracked[block.product]
        parts.append(
            [f"age{age}" if counts else None for age, counts in zip(block.age, tracked, strict=True)]
        )
    return [tuple(part for part in row if part is not None) for row in zip(*parts, strict=True)]
