"""The model as the rest of Provender sees it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from provender.core.errors import AuditError
from provender.core.plan import Plan, Sense
from provender.core.study import Study
from provender.models.base import Model, Tables, Tier
from provender.models.common.scaling import guard_against_huge_costs
from provender.models.solvers.control import Control
from provender.models.sustainable_chain import checks, declarations, sections
from provender.models.sustainable_chain.audit.rules import Audit
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    EXPORT,
    FARM,
    PLANT,
    SLAUGHTERHOUSE,
)
from provender.models.sustainable_chain.results import COST_GROUPS, cost_drivers, site_loads

if TYPE_CHECKING:
    from provender.models.solvers.program import Program


def solve(study: Study, control: Control) -> Plan:
    # Pyomo is slow to import, and checking a study does not need it.
    from provender.models.sustainable_chain.search.methods import ChainProblem

    problem = ChainProblem(study)
    method = study.settings.solver.method
    if method == "co2":
        return problem.least_co2(control)
    if method == "goal_programming":
        return problem.goal(control)
    if method != "epsilon_constraint":
        return problem.profit(control)
    plan, points = problem.frontier(control)
    # Only the chosen point's flows are published, so the others are audited while theirs exist.
    findings = [
        f"frontier point {number}: {finding}"
        for number, point in enumerate(points, 1)
        for finding in Audit(study, point).findings()
    ]
    if findings:
        raise AuditError(findings)
    return plan


def operate(study: Study, design: Tables, control: Control) -> Plan:
    from provender.models.sustainable_chain.operate import operate

    return operate(study, design, control)


class SustainableChain(Model):
    name = "sustainable_chain"
    options = declarations.ChainOptions
    tables = declarations.TABLES
    methods = ("auto", "profit", "co2", "goal_programming", "epsilon_constraint")
    results = (declarations.FRONTIER, declarations.FRONTIER_DESIGN)
    cost_groups = COST_GROUPS

    check = staticmethod(checks.check)
    solve = guard_against_huge_costs(solve)
    operate = guard_against_huge_costs(operate)
    cost_drivers = staticmethod(cost_drivers)
    loads = staticmethod(site_loads)
    brief = staticmethod(sections.brief)
    sections = staticmethod(sections.sections)

    def sense(self, study: Study) -> Sense:
        return "max"

    def tiers(self, study: Study) -> list[Tier]:
        sites = study["sites"]
        at_home = frozenset(sites.loc[(sites["role"] != CUSTOMER) | (sites["segment"] != EXPORT), "site"])
        return [
            Tier(FARM, SLAUGHTERHOUSE),
            Tier(SLAUGHTERHOUSE, PLANT),
            Tier(PLANT, DEPOT),
            Tier(DEPOT, CUSTOMER),
            Tier(SLAUGHTERHOUSE, DEPOT, essential=False),
            Tier(SLAUGHTERHOUSE, BACKUP, essential=False),
            Tier(PLANT, BACKUP, essential=False),
            Tier(BACKUP, CUSTOMER, essential=False, among=at_home),
        ]

    def without_floors(self, study: Study) -> Study:
        """Also lifted: the cap on a source's share, which would stop a site as soon as one source fails."""
        lifted = {"min_fill": 0.0, "min_region_fill": 0.0, "max_source_share": 1.0, "max_co2_kg": None}
        study = study.with_settings({f"options.{name}": value for name, value in lifted.items()})
        return study.with_tables(sites=study["sites"].assign(min_intake=0.0))

    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        return Audit(study, plan).findings()

    def program(self, study: Study) -> "Program":
        """That of least CO2 for the method `co2`, and otherwise that of most profit."""
        from provender.models.solvers.export import unscale_objective
        from provender.models.solvers.multi_objective.objectives import set_objective
        from provender.models.sustainable_chain.search.methods import ChainProblem

        problem = ChainProblem(study)
        goal = problem.co2 if study.settings.solver.method == "co2" else problem.loss
        return unscale_objective(set_objective(problem.program, goal), 1.0, problem.network.unit)

    def program_sense(self, study: Study) -> Sense:
        return "min" if study.settings.solver.method == "co2" else "max"
