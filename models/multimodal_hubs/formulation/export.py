"""The whole model as one program, for another solver."""

from dataclasses import replace

from provender.core.study import Study
from provender.models.multimodal_hubs.formulation.rules import HubProblem
from provender.models.multimodal_hubs.network import read_network
from provender.models.solvers.export import build_named_form, unscale_objective
from provender.models.solvers.program import Program


def program(study: Study) -> Program:
    network = read_network(study)
    network = replace(network, one_way=bool(network.options.min_ship_share))
    stages = HubProblem(network, network.scenarios, network.probabilities).stages(study.settings.risk)
    return unscale_objective(build_named_form(stages), 1.0, network.truckload)
