"""Run checks as Great Expectations suites, one for each table, and turn failures into issues."""

from collections.abc import Iterator, Sequence
from threading import Lock
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig

from provender.core.errors import Issue
from provender.core.study import Study
from provender.expectations.checks import Check

MOST_ROWS_PER_CHECK = 200
_ONE_CONTEXT = Lock()  # Great Expectations keeps its current context in a global


def run_checks(study: Study, checks: Sequence[Check]) -> list[Issue]:
    with _ONE_CONTEXT:
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        tables = context.data_sources.add_pandas("study").add_dataframe_asset("table")
        whole = tables.add_batch_definition_whole_dataframe("whole")
        issues: list[Issue] = []
        for table in dict.fromkeys(check.table for check in checks):
            own = {str(number): check for number, check in enumerate(checks) if check.table == table}
            rows = study[table]
            values = {
                name: rows[check.column] if check.values is None else check.values
                for name, check in own.items()
                if check.column
            }
            suite = gx.ExpectationSuite(table, [_expectation(name, check) for name, check in own.items()])
            batch = whole.get_batch({"dataframe": pd.DataFrame(values, index=rows.index)})
            for result in batch.validate(suite, result_format=_FORMAT).results:
                if not result.success:
                    issues += _issues(study, own[result.expectation_config.meta["check"]], result)
        return issues


_FORMAT = {"result_format": "SUMMARY", "partial_unexpected_count": MOST_ROWS_PER_CHECK}


def _expectation(name: str, check: Check) -> Any:
    column = {"column": name} if check.column else {}
    return getattr(gx.expectations, check.expectation)(**column, **check.arguments, meta={"check": name})


def _issues(study: Study, check: Check, result: Any) -> Iterator[Issue]:
    if not result.result:
        raise RuntimeError(
            f"the check of {check.table}.{check.column} could not run: {result.exception_info}"
        )
    file = study.file_of(check.table)
    if check.whole_table:
        observed = result.result.get("observed_value") if check.column else None
        value = None if observed is None else f"{observed:.9g}"
        yield Issue(check.problem, str(check.mend), file, None, check.column, value, check.severity)
        return
    assert check.column
    failing = study[check.table].loc[result.result["partial_unexpected_index_list"]]
    for at, row in failing.iterrows():
        mend = check.mend if isinstance(check.mend, str) else check.mend(row)
        yield from study.flag(
            check.table, failing.loc[[at]], check.column, check.problem, mend, check.severity
        )
    if more := result.result["unexpected_count"] - len(failing):
        problem = f"{more:,} more rows have the same problem: {check.problem}"
        yield Issue(problem, "Mend them in the same way.", file, None, check.column, None, check.severity)
