"""What comes of reading a column."""

from dataclasses import dataclass

import pandas as pd

from provender.core.errors import Issue

MAX_ISSUES_PER_FAULT = 50


@dataclass(frozen=True)
class Fault:
    """The text of the cells that share a problem, indexed by row number."""

    cells: pd.Series
    problem: str
    mend: str

    def issues(self, file: str, column: str | None) -> list[Issue]:
        shown = self.cells.iloc[:MAX_ISSUES_PER_FAULT]
        found = [Issue(self.problem, self.mend, file, int(row), column, t[:80]) for row, t in shown.items()]
        if more := len(self.cells) - len(shown):
            found.append(Issue(f"{self.problem}, in {more:,} more rows", self.mend, file, column=column))
        return found


@dataclass(frozen=True)
class Parsed:
    """`values` has the cells' index. It is blank where the cell is blank or among the `faults`."""

    values: pd.Series
    faults: tuple[Fault, ...] = ()

    def issues(self, file: str, column: str) -> list[Issue]:
        return [issue for fault in self.faults for issue in fault.issues(file, column)]

    def refusing(self, cells: pd.Series, wrong: pd.Series, problem: str, mend: str) -> "Parsed":
        """A copy in which the cells marked `wrong` are faults."""
        if not wrong.any():
            return self
        return Parsed(self.values.mask(wrong), (*self.faults, Fault(cells[wrong], problem, mend)))
