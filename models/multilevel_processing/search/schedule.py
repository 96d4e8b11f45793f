"""What a plan does in every scenario, whether it came from the solver or from the simulation."""

from dataclasses import dataclass, fields

import numpy as np

from provender.models.multilevel_processing.network import Array, Design, Network
from provender.models.solvers.two_stage.problem import TwoStageSolution


@dataclass(frozen=True)
class PlanSchedule:
    """Arrays go by scenario, store and period, and then by what their comment says."""

    design: Design
    order: Array  # plant
    outsourced: Array
    stock: Array  # age
    sold: Array  # age
    discarded: Array  # age
    sent: Array  # customer
    waiting: Array  # by scenario, customer and period alone
    floor: Array  # s + 1, by scenario and store alone
    order_up_to: Array  # likewise

    @classmethod
    def idle(cls, network: Network, design: Design) -> "PlanSchedule":
        """Nothing is ever bought."""
        scenarios = len(network.scenarios)
        customers = len(network.customers)
        shape = (scenarios, len(network.stores), network.periods)
        ages = max((len(product.prices) for product in network.products), default=1)
        return cls(
            design,
            order=np.zeros((*shape, len(network.plants))),
            outsourced=np.zeros(shape),
            stock=np.zeros((*shape, ages)),
            sold=np.zeros((*shape, ages)),
            discarded=np.zeros((*shape, ages)),
            sent=np.zeros((*shape, customers)),
            waiting=np.zeros((scenarios, customers, network.periods)),
            floor=np.zeros(shape[:2]),
            order_up_to=np.zeros(shape[:2]),
        )

    @classmethod
    def solved(cls, network: Network, solution: TwoStageSolution) -> "PlanSchedule":
        schedule = cls.idle(network, dict(solution.design["built"].keys()))
        for at, scenario in enumerate(network.scenarios):
            values = solution.recourse[scenario]
            for name in (field.name for field in fields(cls)[1:]):
                for index, value in values.get(name, {}).items():
                    # An order that was not placed is the solver's rounding, and must not be charged for.
                    if name != "order" or index[:2] in values["placed"]:
                        getattr(schedule, name)[at][index] = max(value, 0.0)
        return schedule
