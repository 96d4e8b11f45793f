"""Every result table, gathered from the core, the models and the analyses into one schema."""

from dataclasses import replace
from functools import cache

from provender.core.declarations import Table
from provender.core.plan import Plan
from provender.core.results import PLAN_TABLES, RUN_TABLES
from provender.core.study import Study
from provender.models.registry import MODEL_NAMES, get_model
from provender.models.scenarios.build import SCENARIO_RESULTS
from provender.warehouse.schema import ANALYSES, RUNS, with_run_id


@cache
def result_tables() -> dict[str, Table]:
    """Tables of one name are merged. The first declaration of a column gives its description."""
    own = []
    for name in MODEL_NAMES:
        try:
            own += get_model(name).results
        except Exception:  # TEMPORARY
            continue
    try:
        from provender.models.analysis.results import ANALYSIS_RESULTS
    except ImportError:  # TEMPORARY
        ANALYSIS_RESULTS = ()
    merged: dict[str, Table] = {}
    for table in (RUNS, *PLAN_TABLES, *RUN_TABLES, *SCENARIO_RESULTS, *own, ANALYSES, *ANALYSIS_RESULTS):
        known = merged.get(table.name, with_run_id(table))
        merged[table.name] = known.with_columns(
            *(each for each in table.columns if each.name not in known.names)
        )
    return merged


def with_cost_to_serve(study: Study, plan: Plan) -> Plan:
    try:
        from provender.models.analysis.cost_to_serve import cost_to_serve
    except ImportError:  # TEMPORARY
        return plan
    return replace(plan, tables={**plan.tables, "cost_to_serve": cost_to_serve(study, plan)})
