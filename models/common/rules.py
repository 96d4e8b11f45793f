"""The one way to add a rule to a Pyomo model. A rule's name is that of its rows in the compiled program."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

Rows = Iterable[tuple[Any, Any]]  # a rule's constraints, each with its index


def add_rule(block: pyo.Block, name: str, rows: Rows | Mapping[Any, Any]) -> None:
    """A row with no variable in it, which holds already, is left out."""
    constraint = pyo.Constraint(pyo.Any)
    block.add_component(name, constraint)
    indexed_rows = rows.items() if isinstance(rows, Mapping) else rows
    for index, row in indexed_rows:
        if row is not True:
            constraint[index] = row


def add_rules(block: pyo.Block, rules: Iterable[Callable[..., Rows]], *arguments: Any) -> None:
    """Add each function's rows, under the function's name."""
    for rule in rules:
        add_rule(block, rule.__name__, rule(*arguments))


def as_expression(side: Any) -> Any:
    """A sum that may have no terms, as an expression: a rule that cannot be met must stay a row."""
    return LinearExpression([side]) if isinstance(side, int | float) else side


def sum_terms(terms: Iterable[Any]) -> Any:
    return as_expression(pyo.quicksum(terms))


def sum_by_key(terms: Iterable[tuple[Any, Any]]) -> defaultdict[Any, Any]:
    """Terms added up by key. A key with no term gives zero."""
    groups = defaultdict(list)
    for key, term in terms:
        groups[key].append(term)
    return defaultdict(int, {key: pyo.quicksum(group) for key, group in groups.items()})
