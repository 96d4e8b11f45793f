"""A solve by product: its program, and the best plan and bound so far."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control, keep_finite
from provender.models.solvers.decomposition.linear import Decomposition, Solved, find_noise
from provender.models.solvers.decomposition.structure import Structure
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.by_product.families import find_families
from provender.models.supply_network.formulation.by_product.pooled_goods import PooledGoods
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.search.by_product.ages import AgeFinder
from provender.models.supply_network.search.by_product.refining import AgeRefiner, LongLives
from provender.models.supply_network.search.found import BOUND_NOISE, Found, Keeper, Priced
from provender.models.supply_network.search.linear import LinearSolution
from provender.models.supply_network.search.unbounded import guess_big_ms

STAGE = "by product"


class State:
    """`program` has no ages for pooled products. Its `guessed_rows` have a big-M that is no proof."""

    def __init__(self, problem: Problem, control: Control, keep: Keeper | None) -> None:
        self.problem = problem
        form = ExtensiveForm(problem)
        self.guessed_rows = np.flatnonzero(
            np.isin(form.rows.original, form.rows.original[form.open_links.row])
        )
        self.form = form = ExtensiveForm(guess_big_ms(form)) if len(self.guessed_rows) else form
        self.control = replace(control, unit=form.money)
        self.keep = keep
        self.goods = PooledGoods(form)
        self.program = form.program.fixed(self.goods.barred, 0.0)
        self.best: Solved | None = None
        self.bound = -np.inf

    def make_refiner(self, long_lives: LongLives) -> AgeRefiner:
        return AgeRefiner(self.form, self.goods, find_families(self.form.formulation.network), long_lives)

    def decompose(self, program: Program, refiner: AgeRefiner) -> Decomposition:
        return Decomposition(program, Structure(program, refiner.group_columns()), self.control)

    def take(self, solved: Solved) -> None:
        """Keep its plan if that is the best. The same plan may come again, with better duals."""
        best = self.best
        if solved.solution is None or (best and solved.cost > best.cost + find_noise(best.cost)):
            return
        self.best = solved
        if best is None or solved.solution is not best.solution:
            self._report()
            # A linear program ends soon after its first plan, and tabulating both at once takes much memory.
            if self.keep and self.program.integer.any():
                self.keep(self.describe(replace(solved, duals=None)))

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report()

    def is_closed(self) -> bool:
        return self.best is not None and self.control.closed(self.best.cost, self.bound)

    def _report(self) -> None:
        self.control.report(STAGE, self.best.cost if self.best else None, keep_finite(self.bound))

    def describe(self, solved: Solved) -> Found:
        """In money, and with duals for all the rows of its program."""
        form = self.form
        assert solved.solution is not None
        priced = None
        if solved.duals is not None:
            rows = len(solved.program.row_lower)
            duals = np.pad(solved.duals[:rows], (0, max(rows - len(solved.duals), 0)))
            priced = Priced(form, LinearSolution(solved.program, solved.solution, solved.cost, duals, None))
        is_proven = -np.inf < self.bound <= solved.cost + BOUND_NOISE * (1 + abs(solved.cost))
        bound = min(self.bound, solved.cost) * form.money if is_proven else None
        values = form.to_values(solved.solution)
        return Found(values, solved.cost * form.money, bound, priced, AgeFinder(form, self.goods))
