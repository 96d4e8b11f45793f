"""The supply network, as the rest of Provender sees it."""

from provender.core.study import Study
from provender.core.trial import trial
from provender.models.base import Model
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.supply_network.audit.plan_audit import audit
from provender.models.supply_network.backtest.running import run_backtest
from provender.models.supply_network.checks import findings
from provender.models.supply_network.declarations.inputs import DEMAND_TERMS, TABLES
from provender.models.supply_network.declarations.options import NetworkOptions, sense_of
from provender.models.supply_network.declarations.outputs import COST_GROUPS, RESULTS
from provender.models.supply_network.derive import expand_groups, fixed_design, forecast, lanes
from provender.models.supply_network.formulation.by_product.choosing import BY_PRODUCT, EXTENSIVE
from provender.models.supply_network.formulation.scaling import find_row_scales
from provender.models.supply_network.operate import plan_stability, survival, trials
from provender.models.supply_network.planning.best_plan import build_program, find_best_plan
from provender.models.supply_network.results.actions import list_actions
from provender.models.supply_network.results.cost_drivers import cost_drivers
from provender.models.supply_network.results.loads import tabulate_loads
from provender.models.supply_network.results.outcomes import compare_outcomes
from provender.models.supply_network.results.worksheets import WORKSHEETS, tabulate_worksheets
from provender.models.supply_network.scenarios.generators import GENERATORS
from provender.models.supply_network.sections.contents import list_sections
from provender.models.supply_network.sections.first_screen import state_decision, write_brief


class SupplyNetwork(Model):
    name = "supply_network"
    options = NetworkOptions
    tables = TABLES
    results = RESULTS
    first_sheets = ("actions", *WORKSHEETS)
    explanatory_tables = ("cost_terms", "marginal_values", *WORKSHEETS)
    order_terms = DEMAND_TERMS
    expanded_tables = (*expand_groups.READ_BY_SHARED_CODE, "lanes")
    methods = ("auto", EXTENSIVE, BY_PRODUCT)
    stochastic = True
    joins_scenarios = True
    can_replay = True
    can_time_survival = True
    reacts_to_any_outage = True
    generators = GENERATORS
    cost_groups = COST_GROUPS

    sense = staticmethod(sense_of)
    spell_out = staticmethod(expand_groups.expand_shared_tables)
    single_rows = staticmethod(expand_groups.expand_for_edit)
    derives_forecast = staticmethod(forecast.derives_forecast)
    derive_forecast = staticmethod(forecast.derive_forecast)
    derive_routes = staticmethod(lanes.expand_lanes)
    derive = staticmethod(lanes.price_lanes)
    check = staticmethod(findings.check_study)
    find_row_scales = staticmethod(find_row_scales)
    solve = guard_against_huge_costs(find_best_plan)
    operate = guard_against_huge_costs(trials.operate)
    operate_jointly = guard_against_huge_costs(trials.operate_jointly)
    time_to_survive = staticmethod(survival.time_to_survive)
    replay = guard_against_huge_costs(trials.replay)
    backtest = run_backtest
    governed = staticmethod(fixed_design.fix_design)
    like_previous = staticmethod(plan_stability.like_previous)
    compare_outcomes = staticmethod(compare_outcomes)
    actions = staticmethod(list_actions)
    worksheets = staticmethod(tabulate_worksheets)
    audit = staticmethod(audit)
    review = staticmethod(findings.review_plan)
    cost_drivers = staticmethod(cost_drivers)
    loads = staticmethod(tabulate_loads)
    brief = staticmethod(write_brief)
    decision = staticmethod(state_decision)
    sections = staticmethod(list_sections)
    program = staticmethod(build_program)

    def without_floors(self, study: Study) -> Study:
        """Demand with no price is served only for its floor, so the floors give way and are not removed."""
        return trial(study, floors_give_way=True)
