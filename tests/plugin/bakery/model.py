"""The model as the rest of Provender sees it."""

from itertools import combinations

from bakery import audit, declarations, operate
from bakery.declarations import OVEN, STALL
from provender.core.errors import Issue
from provender.models.base import Model, Tier
from provender.models.common import drivers
from provender.models.scenarios.yields import YieldGenerator


class Bakery(Model):
    name = "bakery"
    options = declarations.BakeryOptions
    tables = declarations.TABLES
    methods = ("auto",)
    generators = (YieldGenerator(OVEN),)
    stochastic = True

    def sense(self, study):
        return "min"

    def tiers(self, study):
        return [Tier(OVEN, STALL)]

    def check(self, study):
        if study.settings.risk.weight:
            yield Issue("this model is neutral to risk", "Remove the setting.", column="risk.weight")

    def solve(self, study, control):
        status = study["sites"].set_index("site")["status"][study.sites(OVEN)]
        kept, free = (list(status.index[status == each]) for each in ("open", "candidate"))
        designs = ([*kept, *added] for size in range(len(free) + 1) for added in combinations(free, size))
        return min((operate.operate(study, ovens) for ovens in designs), key=lambda plan: plan.objective)

    def operate(self, study, design, control):
        return operate.operate(study, list(design["design"]["site"]))

    def audit(self, study, plan):
        return audit.audit(study, plan)

    def cost_drivers(self, study, plan):
        lacking = drivers.at_customers("shortage", plan["service"], plan["service"]["shortage"])
        lines = {
            "rent": drivers.sites_built(plan),
            "carting": drivers.lanes(plan["flows"]),
            "goodwill": lacking,
        }
        return drivers.Drivers(lines)
