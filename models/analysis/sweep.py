"""What is kept of each point of a sweep, and the tables that the points make."""

from collections.abc import Sequence
from typing import Any

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.analysis.alternatives import Alternative, in_words
from provender.models.analysis.compare import sizes
from provender.models.analysis.outcomes import price_design
from provender.models.analysis.results import SWEEP_FIGURES, SWEEP_LEVELS, SWEEPS
from provender.models.analysis.scenario_sets import choose_scenarios
from provender.models.analysis.statistics import mean
from provender.models.analysis.worker_pool import SERIAL
from provender.models.base import Tables
from provender.models.common.tabulating import fill_rate
from provender.models.common.weighting import sum_cost_lines

# A row of `sweeps`, with its rows of `sweep_figures` under "figures". It can be written as JSON.
Summary = dict[str, Any]


def summarise(study: Study, plan: Plan, test_on: int | None) -> Summary:
    currency = study.settings.units.currency
    summary = {
        "status": plan.status,
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "solve_seconds": plan.solve_seconds,
        "fill_rate": fill_rate(study, plan["service"]),
        "open_sites": "; ".join(f"{site} ({size})" for site, size in sizes(plan).items()),
        "figures": [
            *plan["kpis"].assign(kind="kpi").to_dict("records"),
            *(
                {"kind": "cost", "name": name, "value": value, "unit": currency}
                for name, value in sum_cost_lines(plan).items()
            ),
        ],
    }
    if test_on:
        scenario_set = choose_scenarios(study, test_on)
        figures = price_design(study, plan, scenario_set.parts(), SERIAL, "testing").figures
        objective, low, high = mean(figures["objective"], figures["probability"], scenario_set.sampled)
        fill = mean(figures["fill_rate"], figures["probability"], sampled=False).value
        summary |= {"test_objective": objective, "test_low": low, "test_high": high, "test_fill_rate": fill}
        if broken := int((~figures["floors_met"]).sum()):
            summary["note"] = f"a hard floor fails in {broken} of {len(scenario_set)} test scenarios"
    return summary


def sweep_tables(name: str, points: Sequence[Alternative], summaries: Sequence[Summary]) -> Tables:
    rows = []
    levels = []
    figures = []
    for number, (point, summary) in enumerate(zip(points, summaries, strict=True), start=1):
        own = {column: value for column, value in summary.items() if column != "figures"}
        rows.append({"sweep": name, "point": number, "levels": str(point), **own})
        figures += [{"point": number, **figure} for figure in summary.get("figures", ())]
        for factor, level in point.levels.items():
            value = level if isinstance(level, int | float) and not isinstance(level, bool) else None
            levels.append({"point": number, "factor": factor, "level": in_words(level), "number": value})
    return {
        SWEEPS.name: SWEEPS.frame(rows),
        SWEEP_LEVELS.name: SWEEP_LEVELS.frame(levels),
        SWEEP_FIGURES.name: SWEEP_FIGURES.frame(figures),
    }
