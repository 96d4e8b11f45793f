"""Plans for a program of blocks with integers: round each block's, and then solve all the rest together.

A block is rounded at the shared rows' prices. It may take more of a row than the others leave, or less, but
pays for the difference by a `firmness`: so many first widths of the box. Too little, and all the blocks crowd
into the same periods. Too much, and none can move. So it rises after a failure, and falls after a success.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.box import PriceBox
from provender.models.solvers.decomposition.integer_steps import JOINT_SHARE, IntegerSteps
from provender.models.solvers.decomposition.linear import Solved
from provender.models.solvers.program import Vector

FIRST_FIRMNESS = 0.1
FIRMNESS_WITH_LOTS = 30.0  # whole lots fix what a block uses, so the others cannot give way afterwards
LEAST_FIRMNESS = 0.01
UNYIELDING = 1e3
AFTER_FAILURE = 3.0
AFTER_SUCCESS = 1 / 1.5
HOPELESS = 0.2  # a first draft whose bound is this share above the relaxation's cost is given up
GROUPS = 8  # in which the blocks are rounded again
LINKING_TURNS = 3
SEED = 0


class PlanSearch:
    """A draft has the blocks' integers whole. A plan has those of the linking part whole too."""

    def __init__(self, steps: IntegerSteps, relaxed: Vector, on_plan: Callable[[Solved], None]) -> None:
        """`relaxed` is a solution of the relaxation, near whose prices the decomposition's box stands."""
        self.steps = steps
        self.relaxed = relaxed = steps.pad(relaxed)
        self.on_plan = on_plan
        self.box = steps.decomposition.box  # at the draft's prices
        self.draft: Solved | None = None
        self.plan: Solved | None = None
        program = steps.given
        blocks = steps.decomposition.structure.blocks
        # The largest come first, so that the small ones can fill what they leave.
        order = np.argsort([-np.abs(program.cost[each.columns]) @ relaxed[each.columns] for each in blocks])
        self.blocks = order[[bool(program.integer[blocks[at].columns].any()) for at in order]]
        has_lots = (program.upper[steps.block_integers] > 1).any()
        self.firmness = FIRMNESS_WITH_LOTS if has_lots else FIRST_FIRMNESS
        self.random = np.random.default_rng(SEED)
        # What it last took to make a plan of a draft:
        self.finishing_seconds = 0.0
        self.finishing_cost = 0.0

    def find_first(self, control: Control) -> None:
        relaxed_cost = float(self.steps.given.cost @ self.relaxed)
        hopeless = relaxed_cost + HOPELESS * abs(relaxed_cost)
        box = self.box.resized(self.firmness)
        solution = self.steps.round_blocks(self.relaxed, self.blocks, box, False, control)
        for repair, cutoff in ((None, hopeless), (UNYIELDING, hopeless), (np.inf, np.inf)):
            if solution is not None and repair is not None:
                solution = self.steps.repair(solution, self.blocks, box.resized(repair), control)
            if solution is None or control.expired():
                return
            if self._try(solution, self.draft.cost if self.draft else cutoff, control):
                self._finish(control)
            if self.draft and (
                repair == np.inf or not self._is_mostly_overrun(solution, relaxed_cost, box, control)
            ):
                return

    def _is_mostly_overrun(
        self, solution: Vector, relaxed_cost: float, box: PriceBox, control: Control
    ) -> bool:
        """Whether the draft has lost more by making that solution fit than the rounding itself cost."""
        assert self.draft is not None
        if control.closed(self.draft.cost, relaxed_cost):
            return False
        rounded = self.steps.price_loosely(solution, box)
        return self.draft.cost - rounded > rounded - relaxed_cost

    def descend(self, seconds: float, control: Control) -> None:
        """Round every block afresh within what the others leave, which can only gain."""
        assert self.draft is not None and self.draft.solution is not None
        limits = control.within(min(seconds, (control.remaining() - self.finishing_seconds) / 2))
        blocks = self.random.permutation(self.blocks)
        solution = self.steps.round_blocks(
            self.draft.solution, blocks, self.box.resized(np.inf), True, limits
        )
        if solution is not None:
            self.adopt(solution, control)

    def improve(self, bound: float, seconds: float, control: Control) -> None:
        """Go through the blocks once, some at a time, unless the seconds pass or the gap closes first."""
        steps = self.steps
        integers = steps.block_integers
        limits = control.within(min(seconds, control.remaining() - self.finishing_seconds))
        groups = max(1, min(GROUPS, len(self.blocks) // 2))
        first_draft = self.draft
        for blocks in np.array_split(self.random.permutation(self.blocks), groups):
            assert self.draft is not None and self.draft.solution is not None
            if limits.expired() or control.closed(self.draft.cost + self.finishing_cost, bound):
                break
            start = self.draft.solution
            solution = steps.round_blocks(start, blocks, self.box.resized(self.firmness), True, limits)
            is_new = (
                solution is not None and (np.round(solution[integers]) != np.round(start[integers])).any()
            )
            has_failed = solution is not None and is_new and not self._try(solution, self.draft.cost, limits)
            self.firmness *= AFTER_FAILURE if has_failed else AFTER_SUCCESS
            self.firmness = min(max(self.firmness, LEAST_FIRMNESS), UNYIELDING)
        if self.draft is not first_draft:
            self._finish(control)

    def adopt(self, solution: Vector, control: Control) -> None:
        """Take the blocks' integers of this solution, if they give a better draft."""
        assert self.draft is not None
        if self._try(solution, self.draft.cost, control):
            self._finish(control)

    def _try(self, solution: Vector, cutoff: float, control: Control) -> bool:
        """Whether the blocks' integers in this solution give a draft that costs under the cutoff."""
        box = self.box.resized(max(self.firmness / 10, 1.0))
        solved = self.steps.solve_with(self.steps.block_integers, solution, box, cutoff, control)
        if solved:
            self.draft = solved
            self.box = self.steps.decomposition.box
        return solved is not None

    def _finish(self, control: Control) -> None:
        """Make a plan of the draft."""
        assert self.draft is not None
        began = time.monotonic()
        if len(self.steps.linking_integers):
            self._settle_linking(self.draft, control)
        else:
            self._offer(self.draft)
        self.finishing_seconds = time.monotonic() - began
        self.finishing_cost = self.plan.cost - self.draft.cost if self.plan else 0.0

    def _settle_linking(self, solved: Solved, control: Control) -> None:
        """In turn, the linking integers for the blocks as they are, and the rest for those integers.

        Goods then move into lorries that are paid for anyway, which may leave others empty.
        """
        steps = self.steps
        integers = np.r_[steps.block_integers, steps.linking_integers]
        box = self.box
        for turn in range(LINKING_TURNS + 1):
            assert solved.solution is not None
            solution, is_plan = steps.round_linking(solved.solution, self.box.resized(UNYIELDING), control)
            if solution is None:
                return
            cost = np.inf
            if is_plan:
                solution = solution[: len(solved.program.cost)]
                program = solved.program.fixed(integers, np.round(solution[integers]))
                cost = float(program.cost @ solution) + program.offset
                self._offer(replace(solved, program=program, solution=solution, cost=cost))
            has_gained = solved.cost - cost > JOINT_SHARE * control.gap * abs(cost)
            if turn == LINKING_TURNS or (turn and not has_gained):
                return
            following = steps.solve_with(integers, solution, box.resized(1.0), np.inf, control)
            if following is None:
                return
            solved = following
            box = steps.decomposition.box
            self._offer(solved)

    def _offer(self, plan: Solved) -> None:
        if self.plan is None or plan.cost < self.plan.cost:
            self.plan = plan
            self.on_plan(plan)
