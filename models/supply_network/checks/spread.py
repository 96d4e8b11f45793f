"""A spread of demand that the plan takes no account of."""

import numpy as np

from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.supply_network.checks.row_warnings import warn_rows


def check_spread_is_read(study: Study) -> list[Issue]:
    """Only safety stock reads it, and the generator `epidemic` if that draws demand."""
    scenarios = study.settings.scenarios
    if scenarios.get("generator") == "epidemic" and scenarios.get("demand", "constant") != "constant":
        return []
    if "safety_stock" in study.given or not study.given.get("demand", frozenset()) & {"std_dev", "variation"}:
        return []
    demand = study["demand"]
    # By now, a variation has filled in the std_dev of its row.
    column = "variation" if (demand["variation"] > 0).any() else "std_dev"
    name = "variation, nor the std_dev that it gives" if column == "variation" else column
    problem = f"nothing reads {name}: the plan takes demand as certain, and keeps no buffer against it"
    mend = "For safety stock, give storage a minimum or cover. For uncertain demand, give scenario_demand."
    rows = np.flatnonzero(demand[column] > 0)
    first = rows[demand["source_row"].iloc[rows].fillna(0).to_numpy(int).argsort()[:1]]
    return warn_rows(study, "demand", first, column, problem, mend)
