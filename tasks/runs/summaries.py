"""Progress and results in words, for the terminal, the Prefect UI and the planner's page."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from provender.core import wording

# The KPIs that a test on fresh scenarios overrules.
OF_SERVICE = ("fill_rate", "delivered", "shortage", "expected_shortage", "expected_cost", "expected_profit")


def figure(value: float | None, unit: str | None = "") -> str:
    if value is None:
        return "none"
    return f"{wording.figure(value, unit)} {'' if unit == 'share' else unit or ''}".strip()


def progress_line(progress: Mapping[str, Any]) -> str:
    """An analysis has `done` so many of its `total`. A solve has the fields of `Progress`."""
    if "total" in progress:
        return f"  {progress['stage']}: {progress['done']} of {progress['total']}"
    line = f"{progress['seconds']:5.0f} s  {progress['stage']}"
    if progress["objective"] is None and progress["bound"] is None:
        return line
    proof = f"bound {figure(progress['bound'])}, gap {figure(progress['gap'], 'share')}"
    return f"{line}: best plan {figure(progress['objective'])}, {proof}"


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    """A finished run in a few lines."""
    title = f"{summary['study']} ({summary['variant']}): {summary['status']}, run {summary['run_id']}"
    if summary["objective"] is None:
        return [title]
    word = "emissions" if summary["unit"] == "kg CO2" else "profit" if summary["sense"] == "max" else "cost"
    proof = f"bound {figure(summary['bound'])}, gap {figure(summary['gap'], 'share')}"
    tested = tested_lines(summary, word, summary["unit"])
    return [
        *filter(None, [summary.get("decision")]),
        title,
        *tested,
        *tested_service(summary),
        f"{'planned ' if tested else ''}{word} {figure(summary['objective'], summary['unit'])}, {proof}",
        f"solved by {summary['method'].removeprefix('by_')} in {summary['solve_seconds']:.1f} s",
        *filter(None, [summary.get("message")]),
        summary["changes"],
    ]


def tested_lines(run: Mapping[str, Any], name: str, unit: str) -> list[str]:
    """What the test on fresh scenarios found, from a run's row or summary. `name` is the objective's."""
    value = run.get("test_objective")
    note = run.get("test_note")
    if value is None:
        return [f"{note} To test it: provender evaluate {run['run_id']}"] if note else []
    warning = "knowing each one in advance" if run["test_foresight"] else "with no foresight"
    spread = wording.interval(run["test_low"], run["test_high"]) if run["test_low"] < run["test_high"] else ""
    scenarios = wording.counted(run["test_count"], "fresh scenario" if spread else "scenario")
    found = f"Tested on {scenarios}, {warning}: {name} {figure(value, unit)}{spread}."
    return [found, note] if note else [found]


def has_test(run: Mapping[str, Any]) -> bool:
    """Whether the design was tested on other scenarios than the plan's own."""
    is_exact = run.get("test_shortage") is None and run.get("test_low") == run.get("objective") == run.get(
        "test_high"
    )
    return run.get("test_fill_rate") is not None and not is_exact


def tested_service(summary: Mapping[str, Any]) -> list[str]:
    if not has_test(summary) or summary["test_worst"] is None:
        return []
    shortage = figure(summary["test_shortage"], after_figure(summary["quantity_unit"]))
    return [
        f"In the test: fill rate {wording.percent(summary['test_fill_rate'])}, mean shortage {shortage},"
        f" worst case {figure(summary['test_worst'], summary['unit'])}."
    ]


def shown_kpis(
    kpis: Iterable[tuple[str, Any, str]], run: Mapping[str, Any], has_demand: bool
) -> list[tuple[str, Any, str]]:
    """The plan's KPIs, less those of service if a test has better ones, or if nothing is demanded."""
    if has_test(run):
        return [kpi for kpi in kpis if kpi[0] not in OF_SERVICE]
    return [kpi for kpi in kpis if has_demand or "fill" not in kpi[0]]


def after_figure(unit: str) -> str:
    return "units" if unit == "unit" else unit


def worded_kpis(
    kpis: Iterable[tuple[str, Any, str]], period_days: float | None
) -> Iterator[tuple[str, str, str]]:
    """Each KPI's name, figure and unit. Those named like `fill_rate: North` are for a model's own charts."""
    for name, value, unit in kpis:
        # No emissions at all means that the study gave no factors.
        if pd.isna(value) or ":" in name or ("co2" in name and not value):
            continue
        if "open" in name.split("_"):  # the heading counts the sites, less those that do nothing
            continue
        if unit == "share":
            yield wording.title(name), wording.percent(value), ""
        else:
            text = wording.amount(value, after_figure(unit))
            if unit == "periods":
                text = wording.duration(value, period_days)
            number, _, rest = text.partition(" ")
            yield wording.title(name.removesuffix(f"_{unit}")), number, rest


def kpi_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    return {name: figure(value, summary["kpi_units"][name]) for name, value in summary["kpis"].items()}
