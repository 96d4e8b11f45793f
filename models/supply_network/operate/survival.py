"""Time to survive (Simchi-Levi and others, 2015): how long service holds up once sites stop for good."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import pandas as pd

from provender.core.errors import Issue, StudyError, suggest
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.rules.limits import Limits
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.sensitivity import Side
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.operate.replay import Replayer, without_trouble
from provender.models.supply_network.search.solving import solve_problem


def time_to_survive(
    study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
) -> int | None:
    """From the state that a replay with no trouble reaches, holding out for as long as can be."""
    _check_request(study, sites, start_period)
    start = start_period - 1
    replayer = Replayer.of(study, design, control)
    operator = replayer.operator
    formulation = operator.formulation
    calm_study = without_trouble(study)
    calm = load_scenarios(calm_study, operator.network)
    usual = formulation.with_dependent_values(replayer.replay(calm)[None], calm)[0]
    rows = [{"site": site, "period": each, "loss": 1.0} for site in sites for each in study.periods[start:]]
    stopped = load_scenarios(calm_study.with_tables(outages=pd.DataFrame(rows)), operator.network)

    # Stock floors and minimums may go, but a maximum still holds.
    beyond = formulation[Limits].beyond
    is_maximum = np.isin(formulation.violations, beyond.column[beyond.index.side == Side.UPPER])
    allowed = np.where(is_maximum, usual[formulation.violations], np.inf)
    no_cost = np.zeros(formulation.width)

    def fails_by(last: int) -> bool:
        as_usual = operator.is_history(start)
        for unmet in (formulation[Sales].short, formulation[Sales].unfilled):
            as_usual[unmet.column[(unmet.index.period <= last) & ~unmet.index.is_optional]] = True
        pinned = np.where(as_usual, usual, operator.pinned)
        problem = Problem(formulation, stopped, pinned, start=start, allowed=allowed, cost=no_cost)
        try:
            solve_problem(problem, replayer.allow_one_replan())
        except InfeasibleError:
            return True
        return False

    survived = bisect_left(range(start, len(study.periods)), True, key=fails_by)
    return survived if start + survived < len(study.periods) else None


def _check_request(study: Study, sites: Sequence[str], start_period: int) -> None:
    if start_period not in study.periods:
        mend = f"Choose one from 1 to {len(study.periods)}."
        raise StudyError(Issue("the first period is outside the horizon", mend, value=str(start_period)))
    for site in sorted(set(sites) - set(study["sites"]["site"])):
        mend = suggest(site, study["sites"]["site"])
        raise StudyError(Issue("the study has no such site", mend, value=site))
