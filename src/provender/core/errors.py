"""What can go wrong, in words that a planner can act on."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from difflib import get_close_matches
from typing import Any, Literal

Severity = Literal["error", "warning"]
MORE_MAY_FOLLOW = (
    "More may follow once these are mended: the remaining checks need sound tables and settings."
)


@dataclass(frozen=True)
class Issue:
    """One finding about the input: where it is, what is wrong and how to mend it.

    `when` is its row's period or date, by which its cell is found if those run across the file's columns.
    """

    problem: str
    mend: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    severity: Severity = "error"
    when: str | None = field(default=None, repr=False)

    def as_row(self) -> dict[str, Any]:
        """What a table of findings shows."""
        return {name: value for name, value in asdict(self).items() if name != "when"}

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value!r}",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where + ': ' if where else ''}{self.problem.rstrip('.')}. {self.mend}".rstrip()


class ProvenderError(Exception):
    """A failure that is explained in full by its message, so needs no traceback."""

    exit_status = 1


class TransientError(ProvenderError):
    """A fault that may pass by itself, such as a busy file or a lost connection. Only these are retried."""


class StudyError(ProvenderError):
    """Bad input. `issues` holds every finding, warnings too; `more_may_follow` if checks remain."""

    exit_status = 2

    def __init__(self, issues: Issue | Iterable[Issue], more_may_follow: bool = False) -> None:
        self.issues = [issues] if isinstance(issues, Issue) else list(issues)
        self.more_may_follow = more_may_follow
        super().__init__(self.issues)

    def __str__(self) -> str:
        lines = [f"{issue.severity}: {issue}" for issue in self.issues]
        return "\n".join([*lines, MORE_MAY_FOLLOW] if self.more_may_follow else lines)


class NoPlanError(ProvenderError):
    """The study has no feasible plan, or none was found before the solve was stopped."""

    exit_status = 3

    def __init__(self, status: Literal["infeasible", "no_solution", "interrupted"], reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


class AuditError(ProvenderError):
    """The plan breaks a rule of its model, so must not be published."""

    def __init__(self, findings: Iterable[str]) -> None:
        self.findings = list(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n- ".join(["The plan failed its audit and was not published:", *self.findings[:20]])


class RunError(ProvenderError):
    """A stored run ended badly. `summary` is its record, and `cause` the reason."""

    def __init__(self, cause: Exception, summary: dict[str, Any]) -> None:
        super().__init__(cause, summary)
        self.cause = cause
        self.summary = summary

    def __str__(self) -> str:
        return str(self.cause)


def raise_on_errors(issues: Iterable[Issue], more_may_follow: bool = False) -> None:
    """Stop with all the findings if any of them is an error."""
    found = list(issues)
    if any(issue.severity == "error" for issue in found):
        raise StudyError(found, more_may_follow)


def nearest_name(name: str, known: Iterable[str]) -> list[str]:
    """The known name that this is probably a slip for, if there is one."""
    by_folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    return [by_folded[each] for each in get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)]


def suggest(name: str, known: Iterable[str]) -> str:
    """A mend for an unknown name: the nearest known one, or else a few to choose from."""
    names = sorted(known)
    if nearest := nearest_name(name, names):
        return f"Did you mean {nearest[0]!r}?"
    if not names:
        return "Remove it."
    return f"Use one of: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
