"""What comes of reading a column."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from provender.core.errors import Issue
from provender.core.wording import counted

MAX_ISSUES_PER_FAULT = 50
LONGEST_QUOTE = 80


@dataclass(frozen=True)
class Fault:
    """The text of the cells that share a problem, indexed by row number."""

    cells: pd.Series
    problem: str
    mend: str

    def issues(self, file: str, column: str | None) -> list[Issue]:
        shown = self.cells.iloc[:MAX_ISSUES_PER_FAULT]
        found = [
            Issue(self.problem, self.mend, file, int(row), column, t[:LONGEST_QUOTE])
            for row, t in shown.items()
        ]
        if more := len(self.cells) - len(shown):
            found.append(
                Issue(f"{self.problem}, in {counted(more, 'more row')}", self.mend, file, column=column)
            )
        return found

    def warning(self, file: str, column: str | None) -> Issue:
        more = f" ({counted(len(self.cells) - 1, 'more row')} too)" if len(self.cells) > 1 else ""
        row = int(self.cells.index[0])
        text = self.cells.iloc[0][:LONGEST_QUOTE]
        return Issue(self.problem + more, self.mend, file, row, column, text, "warning")


@dataclass(frozen=True)
class Parsed:
    """`values` has the cells' index. It is blank where the cell is blank or among the `faults`."""

    values: pd.Series
    faults: tuple[Fault, ...] = ()
    doubts: tuple[Fault, ...] = ()  # cells that were read by a guess
    # By row: the factors still to be applied, where the products that it stands for convert differently.
    by_member: Mapping[int, Mapping[str, float]] = field(default_factory=dict)

    def issues(self, file: str, column: str) -> list[Issue]:
        errors = [issue for fault in self.faults for issue in fault.issues(file, column)]
        return errors + [doubt.warning(file, column) for doubt in self.doubts]

    def refusing(self, cells: pd.Series, wrong: pd.Series, problem: str, mend: str) -> "Parsed":
        """A copy in which the cells marked `wrong` are faults."""
        if not wrong.any():
            return self
        faults = (*self.faults, Fault(cells[wrong], problem, mend))
        return replace(self, values=self.values.mask(wrong), faults=faults)

    def with_part(self, rows: pd.Series, part: "Parsed") -> "Parsed":
        """A copy in which these rows are as in `part`, which has only them."""
        return Parsed(
            self.values.mask(rows, part.values),
            self.faults + part.faults,
            self.doubts + part.doubts,
            {**self.by_member, **part.by_member},
        )

    def doubting(self, cells: pd.Series, guessed: pd.Series, problem: str, mend: str) -> "Parsed":
        """A copy that warns of the cells marked `guessed`."""
        if not guessed.any():
            return self
        return replace(self, doubts=(*self.doubts, Fault(cells[guessed], problem, mend)))

    def quoting(self, cells: pd.Series) -> "Parsed":
        """A copy whose faults quote these cells, as the user wrote them."""
        return replace(self, faults=tuple(replace(f, cells=cells[f.cells.index]) for f in self.faults))
