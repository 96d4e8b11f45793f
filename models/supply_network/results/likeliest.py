"""The one scenario for which a planner's lists are made."""

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios

PROBABILITY_DIGITS = 12  # so that rounding breaks no tie


def find_likeliest_scenario(study: Study, *periods: int) -> str:
    """A scenario of the branch that is most likely up to each of these periods in turn.

    With no period, or the last, it is the likeliest of all.
    """
    if len(study["scenarios"]) == 1:
        return str(study["scenarios"]["scenario"].iloc[0])
    scenarios = load_scenarios(study, load_network(study))
    tree = scenarios.build_tree(NetworkOptions.of(study).foresight)
    is_candidate = np.ones(len(scenarios), dtype=bool)
    for period in periods or (len(study.periods),):
        branch = tree[:, period]
        branch_probability = np.bincount(branch, scenarios.probability)[branch].round(PROBABILITY_DIGITS)
        ranks = (scenarios.troubled.sum(axis=1), -scenarios.probability, -branch_probability, ~is_candidate)
        likeliest = np.lexsort(ranks)[0]
        is_candidate = branch == branch[likeliest]
    return str(scenarios.names[likeliest])


def select_scenario(rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return rows[rows["scenario"] == scenario]
