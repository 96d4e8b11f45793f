"""Progress and results in words, for the terminal and the Prefect UI."""

from collections.abc import Mapping
from typing import Any

from provender.core import wording


def figure(value: float | None, unit: str | None = "") -> str:
    if value is None:
        return "none"
    return f"{wording.figure(value, unit)} {'' if unit == 'share' else unit or ''}".strip()


def progress_line(
    seconds: float, stage: str, best: float | None, bound: float | None, gap: float | None
) -> str:
    if best is None and bound is None:
        return f"{seconds:5.0f} s  {stage}"
    proof = f"bound {figure(bound)}, gap {figure(gap, 'share')}"
    return f"{seconds:5.0f} s  {stage}: best plan {figure(best)}, {proof}"


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    """A finished run in a few lines."""
    title = f"{summary['study']} ({summary['variant']}): {summary['status']}, run {summary['run_id']}"
    if summary["objective"] is None:
        return [title]
    word = "emissions" if summary["unit"] == "kg CO2" else "profit" if summary["sense"] == "max" else "cost"
    proof = f"bound {figure(summary['bound'])}, gap {figure(summary['gap'], 'share')}"
    return [
        title,
        f"{word} {figure(summary['objective'], summary['unit'])}, {proof}",
        f"solved by {summary['method']} in {summary['solve_seconds']:.1f} s",
        summary["changes"],
    ]


def kpi_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    return {name: figure(value, summary["kpi_units"][name]) for name, value in summary["kpis"].items()}
