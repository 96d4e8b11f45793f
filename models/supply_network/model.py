"""The supply network, as the rest of Provender sees it."""

from dataclasses import replace

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import trial
from provender.models.base import Model
from provender.models.common.scaling import moderating
from provender.models.solvers.control import Control
from provender.models.supply_network import audit, checks, derive, sections
from provender.models.supply_network.declarations import NetworkOptions, sense_of
from provender.models.supply_network.declarations.inputs import TABLES
from provender.models.supply_network.declarations.outputs import COST_GROUPS, RESULTS
from provender.models.supply_network.derive import governing
from provender.models.supply_network.operate import trials
from provender.models.supply_network.results import actions, drivers
from provender.models.supply_network.scenarios import GENERATORS
from provender.models.supply_network.search import steadying
from provender.models.supply_network.search.planning import best_plan, program_of


def solve(study: Study, control: Control) -> Plan:
    return best_plan(study, replace(control, sign=1 if sense_of(study) == "min" else -1))


class SupplyNetwork(Model):
    name = "supply_network"
    options = NetworkOptions
    tables = TABLES
    results = RESULTS
    methods = ("auto",)
    stochastic = joins_scenarios = can_replay = can_time_survival = True
    reacts_to_any_outage = True
    generators = GENERATORS
    cost_groups = COST_GROUPS

    sense = staticmethod(sense_of)
    spell_out = staticmethod(derive.spell_out)
    single_rows = staticmethod(derive.single_rows)
    derive_routes = staticmethod(derive.spell_out_lanes)
    derive = staticmethod(derive.price_lanes)
    check = staticmethod(checks.check)
    solve = moderating(solve)
    operate = moderating(trials.operate)
    operate_jointly = moderating(trials.operate_jointly)
    time_to_survive = staticmethod(trials.time_to_survive)
    replay = moderating(trials.replay)
    governed = staticmethod(governing.governed)
    like_previous = staticmethod(steadying.like_previous)
    actions = staticmethod(actions.actions)
    audit = staticmethod(audit.audit)
    review = staticmethod(checks.review)
    cost_drivers = staticmethod(drivers.cost_drivers)
    loads = staticmethod(drivers.site_loads)
    brief = staticmethod(sections.brief)
    sections = staticmethod(sections.sections)
    program = staticmethod(program_of)

    def without_floors(self, study: Study) -> Study:
        """Demand with no price is served only for its floor, so the floors give way and are not removed."""
        return trial(study, floors_give_way=True)
