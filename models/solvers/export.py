"""A program as an MPS file that any solver reads, with names that a person can."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from provender.core.plan import Sense
from provender.models.solvers.highs import load_highs
from provender.models.solvers.program import Label, Program
from provender.models.solvers.two_stage.extensive import build_extensive_form
from provender.models.solvers.two_stage.problem import Stages

LONGEST_NAME = 240  # bytes; solvers take 255


def _split_index(index: Any) -> tuple[Any, ...]:
    if index is None:
        return ()
    return index if isinstance(index, tuple) else (index,)


def build_named_form(
    stages: Stages, in_words: Callable[[str, tuple[Any, ...]], Sequence[Any]] | None = None
) -> Program:
    """The extensive form, with its scenario in each label. `in_words` gives names for an index of numbers."""

    def relabel(label: Label, prefix: tuple[str, ...]) -> Label:
        name, index = label
        parts = _split_index(index)
        words = in_words(name, parts) if in_words else parts
        return name, (*prefix, *words)

    def relabel_program(program: Program, prefix: tuple[str, ...]) -> Program:
        columns = [relabel(label, prefix) for label in program.columns]
        rows = [relabel(label, prefix) for label in program.rows]
        return replace(program, columns=columns, rows=rows)

    first = relabel_program(stages.first, ())
    recourse = [
        relabel_program(program, (scenario,))
        for scenario, program in zip(stages.names, stages.recourse, strict=True)
    ]
    return build_extensive_form(replace(stages, first=first, recourse=recourse))


def unscale_objective(program: Program, money_unit: float, quantity_unit: float) -> Program:
    """A scaled program with its cost in the study's money, and a fixed column for its unit of goods."""
    program = replace(program, cost=program.cost * money_unit, offset=program.offset * money_unit)
    return program.with_columns("quantity_unit", np.zeros(1), quantity_unit, quantity_unit)


def write_mps(program: Program, sense: Sense, path: Path) -> None:
    """A profit is written as one, to be maximised. `path` must end in .mps."""
    sign = 1 if sense == "min" else -1
    highs = load_highs(replace(program, cost=sign * program.cost + 0.0, offset=sign * program.offset))
    highs.changeObjectiveSense(highspy.ObjSense.kMinimize if sign == 1 else highspy.ObjSense.kMaximize)
    for column, name in enumerate(_format_names(program.columns)):
        highs.passColName(column, name)
    for row, name in enumerate(_format_names(program.rows)):
        highs.passRowName(row, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {path}")


def _format_names(labels: Sequence[Label]) -> Iterator[str]:
    """flow[Port_of_Tampa,Havana,2]. Names that become alike, once spaces are gone, are numbered."""
    used: Counter[str] = Counter()
    for name, index in labels:
        parts = ",".join(re.sub(r"[^\w.+=-]+", "_", str(part)) for part in _split_index(index))
        text = unicodedata.normalize("NFKD", f"{name.replace(' ', '_')}[{parts}]" if parts else name)
        text = "".join(each for each in text if not (unicodedata.combining(each) or each.isspace()))
        text = text.encode()[:LONGEST_NAME].decode(errors="ignore")
        used[text] += 1
        yield text if used[text] == 1 else f"{text}~{used[text]}"
