"""Why there is no plan, or no best plan, in the planner's words."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.study import Study
from provender.core.wording import listed
from provender.models.solvers.control import Control
from provender.models.solvers.explain import MAX_SHOWN, NO_PLAN, allow_time_to_explain
from provender.models.solvers.highs import InfeasibleError
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.rules.limits import Limits
from provender.models.supply_network.formulation.rules.production import Production, UnfinishedRuns
from provender.models.supply_network.formulation.rules.reserves import Reserves
from provender.models.supply_network.formulation.rules.stock import Stock
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.variables import Index, Variable
from provender.models.supply_network.network.table_reader import TableReader
from provender.models.supply_network.planning.violations import describe_missed_limits, describe_violations
from provender.models.supply_network.results.marginal import bottleneck_in_words, find_marginal_values
from provender.models.supply_network.search.found import Priced
from provender.models.supply_network.search.nearest import minimise_violations
from provender.models.supply_network.search.unbounded import UnboundedError

MAX_CAUSES = 5
MAX_VALUES_READ = 500
SEARCH_FAILURES = (NoPlanError, InfeasibleError, UnboundedError)


@contextmanager
def explain_failures(
    study: Study, problem: Problem, control: Control, heading: str = NO_PLAN
) -> Iterator[None]:
    """Turn the search's failures into errors in the planner's words."""
    try:
        yield
    except InfeasibleError:
        raise NoPlanError("infeasible", _explain_infeasible(study, problem, control, heading)) from None
    except UnboundedError as error:
        raise StudyError(_explain_unbounded(study, problem.formulation, error)) from None


def _explain_infeasible(study: Study, problem: Problem, control: Control, heading: str) -> str:
    try:
        nearest = minimise_violations(problem, allow_time_to_explain(control))
    except SEARCH_FAILURES:
        return heading
    lines = describe_violations(study, problem.formulation, problem.scenarios, nearest.values)
    if len(lines) > MAX_SHOWN:
        lines[MAX_SHOWN:] = [f"and {len(lines) - MAX_SHOWN:,} more, none of them larger"]
    message = "\n- ".join([f"{heading} In the nearest plan found:" if lines else heading, *lines])
    if nearest.priced and (causes := _list_bottlenecks(study, nearest.priced, control)):
        message += f"\nMore of these would help: {listed(causes, MAX_CAUSES)}."
    for line in _list_design_limits_in_the_way(study, problem, control):
        if line not in lines:
            message += f"\nLess would be missed if this gave way: {line}."
    return message


def _list_bottlenecks(study: Study, priced: Priced, control: Control) -> list[str]:
    values = find_marginal_values(priced, control)
    values = values[(values["value"] > 0) & (values["kind"] != "demand")]
    largest = values.sort_values("value", ascending=False).head(MAX_VALUES_READ)
    return list(dict.fromkeys(bottleneck_in_words(study, row) for row in largest.to_dict("records")))


def _list_design_limits_in_the_way(study: Study, problem: Problem, control: Control) -> list[str]:
    """A count of sites or a budget has no marginal value, since the choices that it limits are integers."""
    beyond = problem.formulation[Limits].beyond
    beyond = beyond[beyond.index.on_design & beyond.index.is_hard]
    if not len(beyond):
        return []
    try:
        nearest = minimise_violations(problem, allow_time_to_explain(control), design_gives_way=True)
    except SEARCH_FAILURES:
        return []
    values = problem.formulation.with_dependent_values(nearest.values, problem.scenarios)
    return list(describe_missed_limits(study, problem.formulation.network, beyond, values[0]))


def _explain_unbounded(study: Study, formulation: Formulation, error: UnboundedError) -> list[Issue]:
    """The rows that let goods grow without end, and which capacity to give."""
    network = formulation.network
    reader = TableReader(study)

    def growing(variable: Variable[Index]) -> Index:
        return variable.index[np.isin(variable.column, error.columns)]

    sources = {
        "supply": growing(formulation[Supply].supply).row,
        "reserves": growing(formulation[Reserves].reserve).row,
        "production": growing(formulation[Production].run).row,
    }
    if error.profits:
        held = growing(formulation[Stock].stock)
        kept = network.storage[held.entry[~held.is_carried]]
        problem = "profit has no bound: this is more than the goods cost, and nothing limits how much is held"
        mend = "Lower it, or give this row a capacity."
        reader.flag("storage", kept.row[kept.final_value > 0], "final_value", problem, mend)
        problem = "profit has no bound: this is more than a batch costs, and nothing limits how many start"
        reader.flag(
            "production", growing(formulation[UnfinishedRuns].unfinished).row, "final_value", problem, mend
        )
        problem = "profit has no bound: any amount from here can be kept for its final_value"
    else:
        problem = "nothing bounds this amount, and a bound is needed to choose sites, lanes, sources or lots"
        sources["lanes"] = network.cargo.row[growing(formulation[Lanes].ship).entry]
    for table, rows in sources.items():
        if len(rows):
            reader.flag(table, rows, "capacity", problem, "Give this row a capacity.")
            break
    return reader.issues
