"""A design tried in a study's scenarios: each with foresight, all together, or replayed without foresight."""

from contextlib import suppress

import numpy as np

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import MISSES, trial
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.operate.operator import Operator
from provender.models.supply_network.operate.replay import Replayer, keep_first_period
from provender.models.supply_network.results.tables import attach_bound

MAX_MISSES_SHOWN = 20


def operate(study: Study, design: Tables, control: Control) -> Plan:
    """Each scenario knows its own future."""
    terms = trial(study)
    operator = Operator.of(study, design, hedged=terms.keeps_first_period)
    scenarios = load_scenarios(study, operator.network)
    if terms.keeps_first_period and (committed := keep_first_period(operator, design, scenarios)):
        with suppress(NoPlanError):
            return committed.plan_each_alone(scenarios, control, terms.floors_give_way)
    return operator.plan_each_alone(scenarios, control, terms.floors_give_way)


def operate_jointly(study: Study, design: Tables, control: Control) -> Plan:
    """The study's scenarios together, as a solve plans them."""
    operator = Operator.of(study, design)
    scenarios = load_scenarios(study, operator.network)
    foresight = NetworkOptions.of(study).foresight
    problem = Problem(operator.formulation, scenarios, operator.pinned, foresight, study.settings.risk)
    found = operator.solve(problem, control, floors_give_way=False)
    return attach_bound(operator.tabulate(scenarios, found.values, "operate"), found.bound, control)


def replay(study: Study, design: Tables, control: Control) -> Plan:
    replayer = Replayer.of(study, design, control)
    scenarios = load_scenarios(study, replayer.operator.network)
    values = np.vstack([replayer.replay(scenarios.take([at])) for at in range(len(scenarios))])
    plan = replayer.operator.tabulate(scenarios, values, "replay")
    misses = plan[MISSES.name]["miss"]
    if len(misses) and not trial(study).floors_give_way:
        lines = ["Without foresight, the design misses a hard floor:", *misses.head(MAX_MISSES_SHOWN)]
        raise NoPlanError("infeasible", "\n- ".join(lines))
    return plan
