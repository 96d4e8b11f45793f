"""The model's methods: the compiled chain handed to the generic solvers, and their answers as plans.

Profit or CO2 alone is solved lexicographically. The two are traded by weighted goal programming, or along a
frontier by the epsilon-constraint method (Haimes, Lasdon and Wismer, 1971).
"""

from dataclasses import replace
from functools import cached_property, partial
from math import ceil

import numpy as np
import pandas as pd

from provender.core.errors import NoPlanError
from provender.core.plan import Plan, largest_gap, relative_gap
from provender.core.results import STEP_GAP
from provender.core.study import Study
from provender.core.wording import exact
from provender.models.common.tabulating import kpi_table
from provender.models.solvers.control import Control
from provender.models.solvers.explain import ElasticRule, ElasticRules, explain_infeasibility
from provender.models.solvers.highs import Outcome
from provender.models.solvers.multi_objective.epsilon_constraint import FrontierPoint, trace_frontier
from provender.models.solvers.multi_objective.goal_programming import (
    build_goal_score,
    compute_deviation_rates,
    solve_weighted_goals,
)
from provender.models.solvers.multi_objective.objectives import (
    Objective,
    PayoffTable,
    build_payoff_table,
    combine_objectives,
    limit_objective,
    set_objective,
    solve_lexicographic,
)
from provender.models.solvers.program import Compiler, Program, Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error
from provender.models.sustainable_chain.declarations import FRONTIER, FRONTIER_DESIGN
from provender.models.sustainable_chain.formulation import ChainFormulation
from provender.models.sustainable_chain.network import Network
from provender.models.sustainable_chain.results import Kpis, plan_tables
from provender.models.sustainable_chain.search.matheuristic import Matheuristic

KG_PER_TONNE = 1000
PROFIT_TIME_SHARE = 0.97  # for the first objective; the rest is for breaking ties
CO2_TIME_SHARE = 0.6
MAX_PAYOFF_TIME_SHARE = 0.6  # for the payoff table
PAYOFF_TIME_WEIGHT = 1.3  # of each of its solves, against a later one
GAP_TOLERANCE = 1e-6
EASY_TO_STRETCH = 1e-3  # weights of rules, when explaining an infeasible study
HARD_TO_STRETCH = 1e3
MIN_SAVING = 100  # of CO2 that is given a price, in multiples of the solver's noise


class ChainProblem:
    """A study, compiled once. `loss` is profit negated, since solvers minimise."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.network = Network(study)
        self.options = self.network.options
        chain = ChainFormulation(self.network)
        compiler = Compiler(chain.model)
        self.lines = [Objective.of(compiler, name, line) for name, line in chain.cost_lines().items()]
        self.loss = combine_objectives("loss", self.lines, [1.0] * len(self.lines))
        self.co2 = Objective.of(compiler, "co2", chain.co2())
        self.program = self._uncapped = set_objective(compiler.program(0.0), self.loss)
        if self.options.max_co2_kg is not None:
            self.program = limit_objective(self.program, self.co2, self.options.max_co2_kg)

    @cached_property
    def search(self) -> Matheuristic:
        return Matheuristic(self.network, self._uncapped)

    def profit(self, control: Control) -> Plan:
        """The most profit; among equals, the least CO2."""
        order = [self.loss, self.co2]
        control = replace(control, sign=-1)
        search = partial(self.search, found=lambda best: control.keep(lambda: self.plan("profit", best)))
        outcome = solve_lexicographic(
            self.program, order, control, search, first_share=PROFIT_TIME_SHARE, search_ties=False
        )
        return self.for_profit("profit", outcome, self.program, control)

    def least_co2(self, control: Control) -> Plan:
        """The least CO2; among equals, the most profit."""

        def plan(solution: Vector, optimal: bool = False, bound: float | None = None) -> Plan:
            found = self.plan("co2", solution, optimal)
            co2 = self.co2.value(solution)
            return replace(found, sense="min", measure="co2_kg", objective=co2, bound=bound)

        search = partial(self.search, found=lambda best: control.keep(lambda: plan(best)))
        outcome = solve_lexicographic(
            self.program, [self.co2, self.loss], control, search, first_share=CO2_TIME_SHARE
        )
        if outcome.solution is None:
            raise self._no_plan(make_no_plan_error(outcome, control), self.program, control)
        return plan(outcome.solution, outcome.status == "optimal", outcome.bound)

    def goal(self, control: Control) -> Plan:
        """The plan nearest to both optima, by the weights."""
        payoff = self._payoff(control, 3)
        control.report("goal programming")
        found = solve_weighted_goals(self.program, payoff, self._weights, control, self.search)
        loss = self.loss.value(found.solution)
        co2 = self.co2.value(found.solution)
        bounds = [] if payoff.bounds[0] is None else [payoff.bounds[0]]
        if found.bound is not None:
            # At this CO2 or less, any higher profit would beat the bound on the score.
            bounds.append(
                loss - (found.score - found.bound) / compute_deviation_rates(payoff, self._weights)[0]
            )
        point = FrontierPoint(found.solution, loss, co2, min(loss, max(bounds)) if bounds else None)
        richest = min([found.solution, *payoff.solutions], key=self.loss.value)
        reached = relative_gap(found.score - 1, None if found.bound is None else found.bound - 1)
        plan = self.plan("goal_programming", found.solution)
        return self._with_trade_off(plan, point, richest, payoff, [reached], control)

    def frontier(self, control: Control) -> tuple[Plan, list[Plan]]:
        """The point with the best goal score, which also holds the frontier's tables; and every point."""
        payoff = self._payoff(control, self.options.points + 1)
        points = trace_frontier(self.program, payoff, self.options.points, control, self.search)
        plans = [self.plan("frontier point", point.solution) for point in points]
        score = build_goal_score(payoff, self._weights)
        chosen = int(np.argmin([score.value(point.solution) for point in points]))
        worst = largest_gap(point.gap for point in points)
        plan = replace(plans[chosen], method="epsilon_constraint")
        plan = self._with_trade_off(plan, points[chosen], points[-1].solution, payoff, [worst], control)
        plan = self._with_kpis(
            plan, {"frontier_points": (len(points), "points"), "worst_gap": (worst, "share")}
        )
        return replace(plan, tables={**plan.tables, **_frontier_tables(points, plans, chosen)}), plans

    def plan(self, method: str, solution: Vector, optimal: bool = False) -> Plan:
        """A solution as a plan whose objective is its profit, with no bound."""
        rounded = np.where(self.program.integer, np.round(solution), solution)
        lines = {line.name: line.value(rounded) for line in self.lines}
        tables = plan_tables(self.study, self.network, self.program.values(solution), lines)
        tables |= {table.name: table.frame() for table in (FRONTIER, FRONTIER_DESIGN)}
        return Plan(method, "optimal" if optimal else "feasible", "max", -sum(lines.values()), None, tables)

    def for_profit(self, method: str, outcome: Outcome, program: Program, control: Control) -> Plan:
        if outcome.solution is None:
            raise self._no_plan(make_no_plan_error(outcome, control), program, control)
        plan = self.plan(method, outcome.solution, outcome.status == "optimal")
        return replace(plan, bound=None if outcome.bound is None else max(-outcome.bound, plan.objective))

    @property
    def _weights(self) -> tuple[float, float]:
        return self.options.weights.profit, self.options.weights.co2

    def _payoff(self, control: Control, solves: int) -> PayoffTable:
        """The two optima. They anchor all else, so they get more than their share of the time."""
        control.report("each objective alone")
        goals = [self.loss, self.co2]
        width = control.concurrency
        share = min(MAX_PAYOFF_TIME_SHARE, PAYOFF_TIME_WEIGHT * ceil(2 / width) / ceil(solves / width))
        try:
            payoff = build_payoff_table(
                self.program, goals, control, self.search, search_ties=False, share=share
            )
        except NoPlanError as error:
            raise self._no_plan(error, self.program, control) from None
        control.keep(lambda: self.plan("profit", payoff.solutions[0]))
        return payoff

    def _with_trade_off(
        self,
        plan: Plan,
        point: FrontierPoint,
        richest: Vector,
        payoff: PayoffTable,
        gaps: list[float | None],
        control: Control,
    ) -> Plan:
        """`gaps` are those of the solves that followed the payoff table's."""
        gap = largest_gap([*gaps, *map(relative_gap, payoff.best, payoff.bounds)])
        if gap is not None and gap <= control.gap + GAP_TOLERANCE:
            plan = replace(plan, status="optimal")
        saved = self.co2.value(richest) - point.second
        given_up = point.first - self.loss.value(richest)
        price = KG_PER_TONNE * given_up / saved if saved > MIN_SAVING * payoff.noise[1] else None
        kpis: Kpis = {
            "best_profit": (-self.loss.value(richest), "{currency}"),
            "least_co2_kg": (min(float(payoff.best[1]), point.second), "kg"),
            "co2_saved_kg": (saved, "kg"),
            "cost_per_tonne_co2_saved": (price, "{currency} per t of CO2"),
            "profit_bound_at_this_co2": (None if point.bound is None else -point.bound, "{currency}"),
            "gap_at_this_co2": (relative_gap(point.first, point.bound), "share"),
            STEP_GAP: (gap, "share"),
        }
        return self._with_kpis(plan, kpis)

    def _with_kpis(self, plan: Plan, kpis: Kpis) -> Plan:
        """These go after profit and CO2, ahead of the long list of regions."""
        parts = [plan["kpis"][:2], kpi_table(self.study, kpis), plan["kpis"][2:]]
        return replace(plan, tables={**plan.tables, "kpis": pd.concat(parts, ignore_index=True)})

    def _no_plan(self, error: NoPlanError, program: Program, control: Control) -> NoPlanError:
        return (
            explain_infeasibility(program, self._rules(), control) if error.status == "infeasible" else error
        )

    def _rules(self) -> ElasticRules:
        """What may stretch to explain an infeasible study. Floors give way first."""

        def amount(scaled: float) -> str:
            return f"{exact(scaled * self.network.unit)} {self.study.settings.units.quantity}"

        return {
            "min_fill": ElasticRule(
                lambda miss: f"{miss.index} customers lack {amount(miss.amount)} for min_fill"
            ),
            "min_region_fill": ElasticRule(
                lambda miss: f"{miss.index} lacks {amount(miss.amount)} for min_region_fill"
            ),
            "min_intake": ElasticRule(
                lambda miss: (
                    f"{miss.index[0]} lacks {amount(miss.amount)} for min_intake in period {miss.index[1]}"
                )
            ),
            "objective_limit": ElasticRule(lambda _: "the CO2 is above max_co2_kg", EASY_TO_STRETCH),
            "source_count": ElasticRule(
                lambda miss: f"{miss.index} cannot have the set number of sources", HARD_TO_STRETCH
            ),
            "enough_sources": ElasticRule(
                lambda miss: f"too few sources of {miss.index} can be open", HARD_TO_STRETCH
            ),
        }


def _frontier_tables(points: list[FrontierPoint], plans: list[Plan], chosen: int) -> dict[str, pd.DataFrame]:
    table = pd.DataFrame(
        {
            "point": range(1, len(points) + 1),
            "profit": [plan.objective for plan in plans],
            "co2_kg": [point.second for point in points],
            "bound": [np.nan if point.bound is None else -point.bound for point in points],
            "gap": [point.gap for point in points],
            "fill_rate": [plan.kpis["fill_rate"] for plan in plans],
            "sites": [len(plan["design"]) for plan in plans],
            "chosen": np.arange(len(points)) == chosen,
        }
    )
    profit = table["profit"]
    tonnes = table["co2_kg"] / KG_PER_TONNE
    table["cost_per_tonne_saved"] = (profit.iloc[-1] - profit) / (tonnes.iloc[-1] - tonnes)
    table["step_cost_per_tonne"] = profit.diff(-1) / tonnes.diff(-1)
    designs = pd.concat(plan["design"].assign(point=at) for at, plan in enumerate(plans, 1))
    return {
        FRONTIER.name: FRONTIER.frame(table),
        FRONTIER_DESIGN.name: FRONTIER_DESIGN.frame(designs[FRONTIER_DESIGN.names].reset_index(drop=True)),
    }
