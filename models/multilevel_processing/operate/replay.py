"""Operations without foresight. A store keeps to an (s, S) rule that fits its past for as long as it can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import eq

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.settings import Risk
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common.outlooks import build_outlooks
from provender.models.common.replay import roll_horizon
from provender.models.multilevel_processing.formulation.problem import (
    MultilevelProblem,
    design_vector,
    hints_for,
)
from provender.models.multilevel_processing.network import Network, read_network
from provender.models.multilevel_processing.operate.fixed_design import operate, sizes_built
from provender.models.multilevel_processing.results import plan_of
from provender.models.multilevel_processing.search.schedule import PlanSchedule
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program, Values
from provender.models.solvers.template import Data
from provender.models.solvers.two_stage.integer_l_shaped.evaluation import evaluate_design
from provender.models.solvers.two_stage.problem import Stages, TwoStageSolution

DECISIONS = ("placed", "order", "outsourced", "sold", "sent", "waiting")
BIG_MS = ("level", "order", "storage", "supply")
# Each last resort, and the rule that it eases.
RESORTS = {"discarded": "stock_balance", "short_order": "up_to_level", "no_order": "whenever_low"}
RESORT_PRIORITY = 100  # what a unit of one counts for, against the dearest price or cost of a unit


@dataclass
class _ReplayProblem(MultilevelProblem):
    """A big-M that a later outlook would tighten must still allow what was done under an earlier one."""

    earlier: Mapping[str, str]

    def figures(self, scenario: str) -> Data:
        own = dict(super().figures(scenario))
        if scenario in self.earlier:
            before = self.figures(self.earlier[scenario])
            own |= {name: np.maximum(own[name], before[name]) for name in BIG_MS}
            supply = self.network.supply[self.network.scenarios.index(scenario)]
            own["supply"] = np.minimum(own["supply"], supply)
        return own


def replay(study: Study, design: Tables, control: Control) -> Plan:
    sizes = sizes_built(study, design["design"])
    expected = build_outlooks(study)
    network = read_network(study, sizes)
    # A shared rule is simulated, so it foresees nothing in any case.
    if network.options.policy == "shared" or not network.stores or not expected.bring_news:
        return replace(operate(study, design, control), method="replay")
    earlier = {
        after: before for seen in expected.seen.values() for before, after in pairwise(seen) if before < after
    }
    stages = _ReplayProblem(read_network(expected.study, sizes), earlier).stages(Risk())
    courses = [expected.seen[name] for name in network.scenarios]
    done = control.workers.map(_replay_scenario, courses, stages, network, replace(control, sign=-1))
    built = {"built": dict.fromkeys(((store, 0) for store in range(len(network.stores))), 1.0)}
    solution = TwoStageSolution(built, dict(zip(network.scenarios, done, strict=True)), 0.0, None)
    return plan_of(study, network, PlanSchedule.solved(network, solution), None, "replay", control.gap)


def _replay_scenario(seen: Sequence[str], stages: Stages, network: Network, control: Control) -> Values:
    built = design_vector(stages, dict.fromkeys(range(len(network.stores)), 0))

    def best(program: Program) -> Values:
        alone = replace(stages, recourse=[program], names=[""], probabilities=np.ones(1))
        return evaluate_design(alone, built, control, hints_for(alone)).recourse[""]

    def replan(now: int, outlook: str, done: Values) -> Values:
        program = _add_last_resorts(stages.recourse[stages.names.index(outlook)], network)
        resort = program.mask(*RESORTS)
        decision = program.mask(*DECISIONS)
        period = np.array([index[1] if isinstance(index, tuple) else 0 for _, index in program.columns])
        past = (resort | decision) & (period < now)
        program = program.fixed(past, program.vector(done)[past].clip(0))
        program = replace(program, cost=np.where(resort & past, 0.0, program.cost))
        try:
            return best(program.fixed(resort & ~past, 0.0))
        except NoPlanError as error:
            if error.status != "infeasible":
                raise
        return best(program)

    return roll_horizon(range(len(seen)), seen.__getitem__, replan, Values(), eq) or {}


def _add_last_resorts(program: Program, network: Network) -> Program:
    """After a surprise, arriving goods may not fit the store, and plants may not fill the rule's order."""
    dearest = max(max(each.prices[0], each.outsourcing_cost, each.spoilage_cost) for each in network.products)
    for name, rule in RESORTS.items():
        rows = np.flatnonzero(program.rows_of(rule))
        signs = np.where(np.isfinite(program.row_lower), 1.0, -1.0)
        entries = sparse.diags_array(signs, format="csc")[:, rows]
        labels = [*program.columns, *((name, program.rows[row][1]) for row in rows.tolist())]
        cost = np.full(len(rows), RESORT_PRIORITY * (dearest or 1.0))
        program = replace(program.with_columns(name, cost, matrix=entries), columns=labels)
    return program
