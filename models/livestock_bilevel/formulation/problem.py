"""The formulation compiled once, with each party's objective. Every method narrows this one program."""

from dataclasses import dataclass, replace

import numpy as np

from provender.core.errors import NoPlanError
from provender.core.wording import exact
from provender.models.livestock_bilevel.formulation.rules import (
    FLOORS,
    cost_lines,
    formulate,
    market_entry_index,
)
from provender.models.livestock_bilevel.formulation.valid_inequalities import (
    VALID_INEQUALITIES,
    add_valid_inequalities,
)
from provender.models.livestock_bilevel.network import Chain, Design
from provender.models.solvers.control import Control
from provender.models.solvers.explain import ElasticRule, Shortfall, explain_infeasibility
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import Objective, combine_objectives
from provender.models.solvers.program import Compiler, Program, Vector

TRANSPORT = ("chick_transport", "live_transport", "product_transport")
LEADER_LINES = ("investment", *TRANSPORT)
SHIPMENT_TOLERANCE = 1e-6  # in lots: less than this is the solver's rounding, and no shipment


@dataclass(frozen=True)
class BilevelProblem:
    """All objectives are minimised, so a profit has its sign turned."""

    chain: Chain
    program: Program
    lines: dict[str, Objective]
    entry_index: Objective

    @classmethod
    def of(cls, chain: Chain, tight: bool = True) -> "BilevelProblem":
        """`tight` adds the valid inequalities, which are of use only while sites are still to be chosen."""
        model = formulate(chain)
        if tight:
            add_valid_inequalities(model, chain)
        compiler = Compiler(model)
        lines = {name: Objective.of(compiler, name, line) for name, line in cost_lines(model, chain).items()}
        entry_index = Objective.of(compiler, "market_entry_index", market_entry_index(model, chain))
        return cls(chain, compiler.program(0), lines, entry_index)

    def _sum(self, name: str, lines: list[str] | tuple[str, ...]) -> Objective:
        return combine_objectives(name, [self.lines[line] for line in lines], [1.0] * len(lines))

    @property
    def leader_cost(self) -> Objective:
        return self._sum("leader_cost", LEADER_LINES)

    @property
    def follower_profit(self) -> Objective:
        return self._sum("follower_profit", [line for line in self.lines if line not in LEADER_LINES])

    @property
    def transport(self) -> Objective:
        return self._sum("transport", TRANSPORT)

    @property
    def profit(self) -> Objective:
        return self._sum("profit", list(self.lines))

    def capacity(self, site: str) -> Objective:
        """What is built at a site."""
        coefficients = [
            self.chain.usable_capacity(*index) if name == "build" and index[0] == site else 0.0
            for name, index in self.program.columns
        ]
        return Objective(site, np.array(coefficients))

    def design_of(self, solution: Vector) -> Design:
        """The sizes that a plan builds, and the markets that it ships to."""
        values = self.program.values(solution)
        sales = [*values.get("sold", {}).items(), *values.get("surplus", {}).items()]
        options = dict(values.get("build", {}).keys())
        return Design(
            options,
            frozenset(key[:2] for key, sent in sales if sent > SHIPMENT_TOLERANCE and key[0] in options),
        )

    def given(self, design: Design) -> Program:
        """What is left to the follower. The leader's own rules were settled with the design."""
        built = self.program.mask("build")
        chosen = [index in design.options.items() for name, index in self.program.columns if name == "build"]
        shut = [
            name in ("sold", "surplus") and index[:2] not in design.markets
            for name, index in self.program.columns
        ]
        program = self.program.fixed(built, np.array(chosen, float)).fixed(np.array(shut, bool), 0.0)
        return program.without_rules("one_size", "both_kinds_or_neither", "budget", *VALID_INEQUALITIES)

    def why_infeasible(self, program: Program, control: Control) -> NoPlanError:
        """The floors give way first, and the budget only where the sites that must be open exceed it."""
        chain = self.chain
        units = self.chain.study.settings.units

        def unmet(miss: Shortfall) -> str:
            where = "the markets together get" if miss.rule == "min_fill" else f"{miss.index} gets"
            got, floor = (exact(value * chain.lot) for value in (miss.reached, miss.limit))
            return f"{where} {got} {units.quantity}, and options.{miss.rule} asks for {floor}"

        def overspent(miss: Shortfall) -> str:
            spent, most = (exact(value * chain.money_unit) for value in (miss.reached, miss.limit))
            return f"the sites that must be open need {spent} {units.currency}, and options.budget is {most}"

        program = program.without_rules(*VALID_INEQUALITIES)  # they take the floors for granted
        if self._least_investment_is_over_budget(program, control):
            return explain_infeasibility(
                program.without_rules(*FLOORS), {"budget": ElasticRule(overspent)}, control
            )
        return explain_infeasibility(program, dict.fromkeys(FLOORS, ElasticRule(unmet)), control)

    def _least_investment_is_over_budget(self, program: Program, control: Control) -> bool:
        free = replace(program.without_rules(*FLOORS), cost=np.zeros(len(program.cost)))
        return solve_program(free, control.finishing(10)).status == "infeasible"
