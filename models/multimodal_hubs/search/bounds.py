"""Programs whose optimum is a lower bound on the model, from the quickest to the model itself.

Each begins with the same first-stage columns.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from provender.core.settings import Risk
from provender.models.multimodal_hubs.formulation.rules import Detail, HubProblem
from provender.models.multimodal_hubs.network import Network
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.extensive import build_extensive_form
from provender.models.solvers.two_stage.problem import (
    Stages,
    compile_first_stage,
    compile_recourse,
)

RANK_TOLERANCE = 1e-9  # smaller singular values count as zero in the fit of costs to outputs


def mean_scenario(network: Network, weights: Mapping[str, float]) -> Program:
    """One scenario for all, with fractional vehicles and pooled product.

    A design's cost is then convex in output and need, so its cost in the mean scenario is at most its mean
    cost (Jensen's inequality).
    """
    problem = HubProblem(network, {"mean": network.mean(weights)}, {"mean": 1.0}, Detail.FLOWS)
    return build_extensive_form(problem.stages(Risk()))


def blended_scenarios(
    network: Network, weights: Mapping[str, float], estimates: Mapping[str, float], detail: Detail
) -> Program:
    """One copy of the operations for each family of scenarios, with integer vehicles.

    Jensen's inequality fails for integers. Instead the copy may pick any blend of its family's outputs,
    and is charged what its cost exceeds the same blend of the `estimates` by. No scenario exceeds its own
    estimate by less, so the mean estimate plus that excess is a bound, whatever the estimates are.
    It is tight where they follow the scenarios' costs.
    """
    families = [kept for family in network.families() if (kept := [n for n in family if n in weights])]
    copies = [_blend(network, family, weights, estimates, detail) for family in families]
    shares = np.array([sum(weights[name] for name in family) for family in families])
    first = compile_first_stage(HubProblem(network, {}, {}))
    return build_extensive_form(Stages(first, copies, [family[0] for family in families], shares, Risk()))


def _blend(
    network: Network,
    family: list[str],
    weights: Mapping[str, float],
    estimates: Mapping[str, float],
    detail: Detail,
) -> Program:
    program = compile_recourse(HubProblem(network, {"": network.envelope(family)}, {"": 1.0}, detail), "")
    outputs = np.array([list(network.scenarios[name].output.values()) for name in family])
    committed = np.array([network.scenarios[name].committed_cost for name in family])
    shares = np.array([weights[name] for name in family])
    shares /= shares.sum()
    trend = _trend(outputs, np.array([estimates[name] for name in family]) - committed)
    columns = np.flatnonzero(program.mask("output"))
    count = len(family)
    # New rows: each output equals its blend, and the blend's shares sum to 1.
    picked = sparse.eye_array(len(program.cost), format="csr")[columns]
    rows = sparse.block_array(
        [[picked, sparse.csr_array(-outputs.T)], [None, sparse.csr_array(np.ones((1, count)))]]
    )
    sides = np.r_[np.zeros(len(columns)), 1.0]
    lower = program.lower.copy()
    lower[columns] = 0
    program = replace(program, lower=lower, offset=float(shares @ committed))
    return program.with_columns("blend", shares @ trend - trend, upper=1.0).with_rows(
        "blend", rows, sides, sides
    )


def _trend(outputs: Vector, costs: Vector) -> Vector:
    """The costs' linear fit to the outputs. A blend could exploit any cost that lay above that plane."""
    centred = outputs - outputs.mean(axis=0)
    slopes = np.linalg.lstsq(centred, costs - costs.mean(), rcond=RANK_TOLERANCE)[0]
    return np.asarray(centred @ slopes, dtype=float)
