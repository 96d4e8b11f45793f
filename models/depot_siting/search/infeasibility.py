"""Why there is no plan, in a planner's words."""

import numpy as np

from provender.core.errors import NoPlanError
from provender.core.wording import counted, listed, number, percent
from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.network.surface import build_kd_tree, find_nearest


def check_customers_servable(network: Network) -> None:
    """Raise NoPlanError for a customer that no depot can serve, however many there are."""
    options = network.options
    rules = network.rules
    weight = network.weight
    if rules.capacity is not None and len(
        large := network.customers[weight > rules.capacity * TOLERANCE_FACTOR]
    ):
        reason = f"A customer has one depot, but {listed(large, 5)} would need more than one can send."
        raise NoPlanError("infeasible", f"{reason} Raise options.capacity, or split the customer in two.")
    if options.where == "anywhere":
        km = np.full(len(weight), network.surface.least_km)
    elif network.outbound_km is None or network.inbound_km is None:
        closest = find_nearest(build_kd_tree(network.place_points), network.points, 1)[:, 0]
        km = network.surface.paired_km(network.points, network.place_points[closest])
    else:
        km = network.outbound_km.min(
            axis=1, initial=np.inf, where=np.isfinite(network.inbound_km).all(axis=0)
        )
    if len(lost := network.customers[np.isinf(km)]):
        supplied = " that every supplier reaches" if len(network.shares) else ""
        raise NoPlanError(
            "infeasible", f"No lane leads to {listed(lost, 5)} from a candidate{supplied}. Add one."
        )
    far = km > (options.within_km or np.inf) * TOLERANCE_FACTOR
    if weight[far].sum() > (rules.allowance or 0) * TOLERANCE_FACTOR:
        names = listed(network.customers[far], 5)
        reason = f"No depot can stand within {number(options.within_km)} km of {names}."
        mend = (
            f"Raise options.within_km to {np.ceil(km.max()):,.0f}, lower options.share_within, or add sites."
        )
        raise NoPlanError("infeasible", f"{reason} {mend}")


def no_plan(network: Network, proven: bool, fewest: float) -> NoPlanError:
    options = network.options
    asked = []
    if options.within_km is not None:
        asked.append(f"{percent(options.share_within)} of demand within {number(options.within_km)} km")
    if options.capacity is not None:
        asked.append(f"at most {number(options.capacity)} a period from each depot")
    plan = f"with {counted(options.counts[-1], 'depot')} " if options.counts else ""
    plan += f"that serves {listed(asked) or 'every customer along the lanes'}"
    mend = "Allow more depots or places, or ease that rule."
    if options.counts and options.counts[-1] < fewest < np.inf:
        mend = f"That takes at least {fewest:,.0f}. Leave options.depots blank to find how many."
    if proven:
        return NoPlanError("infeasible", f"There is no plan {plan}. {mend}")
    return NoPlanError("no_solution", f"No plan {plan} was found, though one may exist. {mend}")
