"""A method that was asked for, but cannot be used."""

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.supply_network.formulation.by_product.choosing import BY_PRODUCT, list_design_choices
from provender.models.supply_network.network.structure import Network


def check_method(study: Study, network: Network) -> list[Issue]:
    solver = study.settings.solver
    if solver.method != BY_PRODUCT:
        return []
    causes = list_design_choices(network) + ([] if solver.presolve else ["solver.presolve is false"])
    if not causes:
        return []
    problem = f"the study will be solved as one program, since {'; and '.join(causes)}"
    mend = "Settle that, or leave the method to auto."
    return [in_setting("solver.method", problem, mend, solver.method, "warning")]
