"""What a planner must be told about a study, and about its plan."""

from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.supply_network.checks import horizon, tables
from provender.models.supply_network.checks.waste import review
from provender.models.supply_network.network import read
from provender.models.supply_network.scenarios.table import check_risks

__all__ = ["check", "review"]


def check(study: Study) -> list[Issue]:
    network, futures, issues = read(study)
    issues += check_risks(study)
    if any(issue.severity == "error" for issue in issues):
        return issues
    return [
        *issues,
        *tables.blank_costs(study),
        *tables.recipes(study, network),
        *tables.perishable_reserves(study, network),
        *tables.idle_losses(study, network),
        *horizon.out_of_reach(study, network),
        *horizon.too_short(network),
        *horizon.first_period(study, futures),
    ]
