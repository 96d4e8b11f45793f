"""What rounding needs to know of a supply network: what comes first, and which rows only serve integers."""

import numpy as np

from provender.models.solvers.decomposition.integer_steps import Guidance
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.builder import Links, Role
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.network.arrays import find_depths

# After the shipments, and so from the customers upstream. When to make or buy is settled before how much.
UPSTREAM = ("setup", "run_lots", "order", "reached", "supply_lots")


def guide_rounding(form: ExtensiveForm, program: Program) -> Guidance:
    formulation = form.formulation
    network = formulation.network
    lanes_onward = find_depths(network.lanes.destination, network.lanes.origin, len(network.sites))
    tier = np.zeros(formulation.width, dtype=int)
    period = np.concatenate([each.period for each in formulation.declarations.values()])
    loads = formulation.declarations["ship_lots"].variable
    tier[loads.column] = lanes_onward[vars(loads.index)["destination"]]
    # What a site cannot keep has no bearing on its next period, so all its periods are rounded at once.
    is_kept = np.isin(vars(loads.index)["destination"], network.storage.site)
    period[loads.column[~is_kept]] = 0
    for number, name in enumerate(UPSTREAM, start=int(lanes_onward.max()) + 1):
        tier[formulation.declarations[name].variable.column] = number
    # A gap of one keeps the last period of a tier from being a neighbour of the next tier's first.
    order = (tier * (network.periods + 1) + period)[form.columns.original]

    is_link = np.zeros(form.builder.height, dtype=bool)
    for constraints in form.builder.constraints.values():
        is_link[constraints.row] = isinstance(constraints.index, Links)
    rows = (0, len(program.row_lower) - len(form.rows))
    return Guidance(
        order=np.pad(order, (0, len(program.cost) - len(order))),
        is_cut=np.pad(form.has_role(Role.VALID_INEQUALITY), rows),
        is_link=np.pad(is_link[form.rows.original], rows),
    )
