"""A plan's figures with their names and units."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, percent
from provender.tasks.runs.summaries import after_figure, has_test, shown_kpis, worded_kpis

MAX_TILES = 10
NO_RUN: Mapping[str, Any] = MappingProxyType({})


def objective_name(plan: Plan) -> str:
    if plan.measure == "co2_kg":
        return "CO₂"
    return "total cost" if plan.sense == "min" else "profit"


def objective_unit(study: Study, plan: Plan) -> str:
    return "kg" if plan.measure == "co2_kg" else currency(study)


def currency(study: Study) -> str:
    return study.settings.units.named_currency


def quantity_unit(study: Study) -> str:
    return after_figure(study.settings.units.quantity)


def proof(study: Study, plan: Plan) -> str:
    """How much better any other plan could be."""
    early = "The gap asked for was not proven. " if plan.status == "feasible" else ""
    if plan.bound is None:
        return "There is no proof of how close this plan is to the best one: a better plan may exist."
    if plan.gap == 0:
        return "It is proven that no plan does better on these data."
    distance = amount(abs(plan.objective - plan.bound), objective_unit(study, plan))
    gap = "" if plan.gap is None else f" (a gap of {percent(plan.gap)})"
    return f"{early}It is proven that no plan beats this one by more than {distance} on these data{gap}."


def kpi_tiles(study: Study, plan: Plan, run: Mapping[str, Any] = NO_RUN) -> Iterator[tuple[str, str, str]]:
    """Where there is a test on fresh scenarios, its figures lead, and the plan's own are marked."""
    has_demand = bool(plan["service"]["demand"].any())
    rows = plan["kpis"][["name", "value", "unit"]].fillna({"unit": ""})
    own = shown_kpis(rows.itertuples(index=False), run, has_demand)
    if not has_test(run):
        yield from worded_kpis(own, study.settings.period_days)
        return
    tested = [
        ("fill_rate", run["test_fill_rate"] if has_demand else None, "share"),
        ("shortage", run.get("test_shortage"), study.settings.units.quantity),
        ("worst_case", run.get("test_worst"), currency(study)),
    ]
    for kpis, source in ((tested, "tested"), (own, "planned")):
        for name, figure, unit in worded_kpis(kpis, study.settings.period_days):
            yield f"{name}, {source}", figure, unit
