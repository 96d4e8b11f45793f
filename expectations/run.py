"""Run checks with Great Expectations, and turn failures into issues."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from threading import Lock
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig

from provender.core.errors import Issue
from provender.core.study import Study
from provender.expectations.checks import Check

MAX_ROWS_PER_CHECK = 200
_ONE_CONTEXT = Lock()  # Great Expectations keeps its current context in a global
# a verdict is remembered if it is on few values, while there is room
_FEW = 1000
_MAX_VERDICTS = 1000
_VERDICTS: dict[str, Any] = {}


def run_checks(study: Study, checks: Sequence[Check]) -> list[Issue]:
    """An expectation takes 25 ms on even one row, so checks that expect the same are run as one stack."""
    stacks: dict[str, list[Check]] = defaultdict(list)
    for number, check in enumerate(checks):
        stacks[f"{check.expectation}{check.arguments}" if check.by_row else str(number)].append(check)
    with _ONE_CONTEXT:
        return [issue for stack in stacks.values() for issue in _run_stack(study, stack)]


@cache
def _batches() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("study").add_dataframe_asset("values")
    return asset.add_batch_definition_whole_dataframe("whole")


def _validate(check: Check, values: pd.Series) -> Any:
    """A sweep, or a study that is mended and checked again, asks much the same each time."""
    few = len(values) < _FEW
    key = repr((check.expectation, check.arguments, values.dtype, values.tolist())) if few else None
    if key in _VERDICTS:
        return _VERDICTS[key]
    column = {"column": "value"} if check.column else {}
    expectation = getattr(gx.expectations, check.expectation)(**column, **check.arguments)
    batch = _batches().get_batch({"dataframe": values.to_frame("value")})
    result = batch.validate(
        expectation, result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False}
    )
    if not (result.success or result.result):
        raise RuntimeError(
            f"the check of {check.table}.{check.column} could not run: {result.exception_info}"
        )
    if key and len(_VERDICTS) < _MAX_VERDICTS:
        _VERDICTS[key] = result
    return result


def _run_stack(study: Study, stack: list[Check]) -> Iterator[Issue]:
    first = stack[0]
    values = [study[c.table][c.column or "source_row"] if c.values is None else c.values for c in stack]
    stacked = pd.concat(values, ignore_index=True)
    if first.by_value:
        places, distinct = pd.factorize(stacked, use_na_sentinel=False)
        result = _validate(first, pd.Series(distinct))
    else:
        places = np.arange(len(stacked))
        result = _validate(first, stacked)
    if result.success:
        return
    if not first.by_row:
        yield _table_issue(study, first, f"{result.result['observed_value']:.9g}" if first.column else None)
        return
    failing = np.isin(places, result.result["unexpected_index_list"])
    start = 0
    for check, own in zip(stack, values, strict=True):
        rows = np.flatnonzero(failing[start : start + len(own)])
        start += len(own)
        if len(rows):
            yield from [_table_issue(study, check)] if check.whole_table else _row_issues(study, check, rows)


def _table_issue(study: Study, check: Check, value: str | None = None) -> Issue:
    return Issue(check.problem, str(check.mend), study.file_of(check.table), None, check.column, value)


def _row_issues(study: Study, check: Check, positions: Any) -> Iterator[Issue]:
    assert check.column
    failing = study[check.table].iloc[positions[:MAX_ROWS_PER_CHECK]]
    for at, row in failing.iterrows():
        mend = check.mend if isinstance(check.mend, str) else check.mend(row)
        yield from study.flag(check.table, failing.loc[[at]], check.column, check.problem, mend)
    if more := len(positions) - len(failing):
        problem = f"{more:,} more rows have the same problem: {check.problem}"
        yield Issue(problem, "Mend them in the same way.", study.file_of(check.table), None, check.column)
