"""All the findings about a study, and about its plan, in the order in which they are shown."""

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.checks import buffers, horizon, reserves, terms
from provender.models.supply_network.checks.blank_costs import check_blank_costs
from provender.models.supply_network.checks.limits import check_idle_filters
from provender.models.supply_network.checks.losses import check_idle_losses
from provender.models.supply_network.checks.method import check_method
from provender.models.supply_network.checks.recipes import check_recipes
from provender.models.supply_network.checks.risks import check_risks
from provender.models.supply_network.checks.spread import check_spread_is_read
from provender.models.supply_network.checks.units import check_units, check_weights
from provender.models.supply_network.checks.waste import review_waste
from provender.models.supply_network.network.loading import read_network
from provender.models.supply_network.network.scenario_reading import ScenarioReader


def check_study(study: Study) -> list[Issue]:
    network, issues = read_network(study)
    reader = ScenarioReader(study, network)
    scenarios = reader.read()
    issues = list(dict.fromkeys([*issues, *reader.issues]))
    issues += [*check_idle_filters(study), *check_risks(study), *check_units(study)]
    issues += horizon.check_action_days(study)
    if any(issue.severity == "error" for issue in issues):
        return issues
    return [
        *issues,
        *check_blank_costs(study, network, scenarios),
        *check_recipes(study, network),
        *check_method(study, network),
        *terms.check_lots(study, network, scenarios),
        *terms.check_idle_terms(study, network),
        *terms.check_maturity(study, network),
        *terms.check_final_rows(study, network),
        *check_weights(study),
        *buffers.check_service_levels(study),
        *check_spread_is_read(study),
        *reserves.check_shelf_lives(study, network),
        *reserves.check_release_costs(study, network),
        *check_idle_losses(study, network),
        *horizon.check_demand_in_reach(study, network, scenarios),
        *horizon.check_horizon_length(network),
        *horizon.check_first_period(study, scenarios),
    ]


def review_plan(study: Study, plan: Plan) -> list[Issue]:
    return [
        *review_waste(study, plan),
        *buffers.review_buffers(study, plan),
        *terms.review_dead_stock(study, plan),
        *reserves.review_releases(study, plan),
    ]
