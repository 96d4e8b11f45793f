"""Among plans that are exactly as good, the one that a planner would expect."""

from dataclasses import replace

import numpy as np

from provender.core.study import Study
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load_highs
from provender.models.supply_network.formulation.extensive_form import ZERO
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.network.arrays import Array, sum_by_group
from provender.models.supply_network.planning.oldest_first import give_out_oldest_first
from provender.models.supply_network.planning.optimal_face import find_free_columns, restrict_to_face
from provender.models.supply_network.search.found import FINISHING_SECONDS, Priced


def break_ties(study: Study, priced: Priced, values: Array, control: Control) -> Array:
    """`values` are those of a plan that is as good as the priced one, and has its integers."""
    return give_out_oldest_first(study, priced, serve_orders_first(priced, values, control), control)


def serve_orders_first(priced: Priced, values: Array, control: Control) -> Array:
    """Where a delay costs an order and the forecast the same, it is the forecast that waits.

    Only the sales of a site change hands: all that is bought, made and shipped stays as it is.
    """
    form = priced.form
    network = form.formulation.network
    demand = network.demand
    sale = form.formulation[Sales].sale
    delay = sale.index.period - demand.period[sale.index.entry]
    ordered_share = demand.ordered / np.maximum(demand.quantity, ZERO)
    weight = delay * ordered_share[sale.index.entry]
    place = network.cell(sale.index.site, sale.index.product)
    is_waiting = np.isin(place, place[(values[:, sale.column] * weight > 0).any(axis=0)])
    if not is_waiting.any() or form.problem.has_idle_scenarios:
        return values

    by_original = sum_by_group(sale.column, weight, form.formulation.width)
    columns = np.unique(form.columns.number[:, sale.column[is_waiting]])
    columns = columns[find_free_columns(priced)[columns]]
    if not len(columns):
        return values
    start = form.to_solution(values)
    cost = (by_original[form.columns.original] * form.probability)[columns]
    highs = load_highs(replace(restrict_to_face(priced, columns, start), cost=cost))
    status = highs.run(control.finishing(FINISHING_SECONDS))
    if status != Status.kOptimal or highs.getInfo().objective_function_value > -ZERO:
        return values
    start[columns] += highs.getSolution().col_value
    return np.where(np.isin(form.columns.number, columns), form.to_values(start), values)
