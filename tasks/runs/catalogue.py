"""Every result table, gathered from the core, the models and the analyses into one schema."""

from functools import cache

from provender.core.declarations import Table
from provender.core.results import ORDERS, PLAN_TABLES, RUN_TABLES
from provender.models.analysis.results import ANALYSIS_RESULTS
from provender.models.parameters.zones import ZONE_MEMBERS
from provender.models.registry import get_model, model_names
from provender.models.scenarios.build import SCENARIO_RESULTS
from provender.warehouse.schema import ANALYSES, RUNS, with_run_id


@cache
def result_tables() -> dict[str, Table]:
    """Tables of one name are merged. The first declaration of a column gives its description."""
    own = [table for name in model_names() for table in get_model(name).results]
    own += [ORDERS.with_columns(*get_model(name).order_terms) for name in model_names()]
    merged: dict[str, Table] = {}
    for table in (
        RUNS,
        *PLAN_TABLES,
        *RUN_TABLES,
        ZONE_MEMBERS,
        *SCENARIO_RESULTS,
        *own,
        ANALYSES,
        *ANALYSIS_RESULTS,
    ):
        known = merged.get(table.name, with_run_id(table))
        merged[table.name] = known.with_columns(
            *(each for each in table.columns if each.name not in known.names)
        )
    return merged
