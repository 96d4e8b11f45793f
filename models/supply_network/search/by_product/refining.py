"""Which cohorts a solve by product follows: those that one of its solutions has kept too long."""

from copy import copy
from enum import Enum, auto

import numpy as np

from provender.models.solvers.decomposition.structure import LINKING
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.by_product.cohorts import (
    FollowedCohorts,
    choose_spans,
    list_cohorts,
)
from provender.models.supply_network.formulation.by_product.families import Families
from provender.models.supply_network.formulation.by_product.pooled_goods import PooledGoods
from provender.models.supply_network.formulation.by_product.rotation import rotate_stock
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.network.arrays import Array


class LongLives(Enum):
    """How to follow the new goods of a product that has many ages, such as a month's days."""

    NOT_AT_ALL = auto()  # a relaxation: its bound holds, but its solutions may be no plans
    COARSELY = auto()  # a restriction: the other way round
    EXACTLY = auto()  # both hold, but it is slow


class AgeRefiner:
    """A refiner for one decomposition, whose program it extends."""

    def __init__(
        self, form: ExtensiveForm, goods: PooledGoods, families: Families, long_lives: LongLives
    ) -> None:
        self.goods = goods
        self.families = families
        group = families.group_columns(form.formulation)[form.columns.original]
        self._group = np.pad(group, (0, len(form.program.cost) - len(group)), constant_values=LINKING)
        self.cohorts = FollowedCohorts(goods)
        self.exists = list_cohorts(goods)
        self.span = choose_spans(goods)
        self.long_lives = long_lives
        self.is_left_out = np.zeros(
            len(goods.ages), dtype=bool
        )  # by product: kept too long, yet not followed

    def treating(self, long_lives: LongLives) -> "AgeRefiner":
        """One that goes on from here."""
        other = copy(self)
        other.long_lives = long_lives
        return other

    @property
    def has_left_out(self) -> bool:
        return self.long_lives is LongLives.NOT_AT_ALL and bool(self.is_left_out.any())

    def group_columns(self) -> Array:
        product = self.goods.moves.product[self.cohorts.parts.move]
        return np.asarray(np.r_[self._group, self.families.of_product[product]])

    def __call__(self, program: Program, solution: Array) -> tuple[Program, Array] | None:
        is_too_old = self._find_too_old(solution)
        with_new_goods = is_too_old[:, self.goods.first_cohort :].any(axis=1)
        if self.long_lives is LongLives.NOT_AT_ALL:
            self.is_left_out = self.is_left_out | (with_new_goods & (self.span > 1))
            with_new_goods &= self.span == 1
        # Opening stock takes few columns. But with only some new cohorts, the next plan would use the others.
        wanted = np.zeros_like(self.exists)
        wanted[is_too_old.any(axis=1), : self.goods.first_cohort] = True
        wanted[with_new_goods] = True
        if not (wanted & self.exists & ~self.cohorts.is_followed).any():
            return None
        return self._follow(program, wanted)

    def follow(self, program: Program, products: Array) -> tuple[Program, Array]:
        """All the cohorts of the products that are marked."""
        if self.long_lives is LongLives.NOT_AT_ALL:
            products = products & (self.span == 1)
        return self._follow(program, products[:, None])

    def _follow(self, program: Program, wanted: Array) -> tuple[Program, Array]:
        span = self.span if self.long_lives is LongLives.COARSELY else np.ones_like(self.span)
        self.cohorts, program = self.cohorts.extend(program, wanted & self.exists, span)
        return program, self.group_columns()

    def _find_too_old(self, solution: Array) -> Array:
        """By product and cohort, among those that are not followed."""
        goods = self.goods
        cohorts = self.cohorts
        moved = goods.members @ solution[: goods.members.shape[1]]
        is_free = self.exists & ~cohorts.is_followed
        is_played = self.exists & is_free.any(axis=1, keepdims=True)
        is_too_old = rotate_stock(goods, solution, moved, is_played).is_too_old
        if not is_too_old.any() or not len(cohorts.parts):
            return is_too_old
        # Rotation is only one way. The cohorts that are followed have theirs, and the rest may then fit.
        moved = moved - np.bincount(cohorts.parts.move, solution[len(self._group) :], len(moved))
        return rotate_stock(
            goods, solution, moved, is_free & is_too_old.any(axis=1, keepdims=True)
        ).is_too_old
