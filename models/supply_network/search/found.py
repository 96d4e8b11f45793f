"""What a search returns."""

from collections.abc import Callable
from dataclasses import dataclass

from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.by_product.ages import AgeFinder
from provender.models.supply_network.search.linear import LinearSolution

FINISHING_SECONDS = 20.0  # to make a plan of what was found, even if the time is up
BOUND_NOISE = 1e-5  # relative: a bound that a plan beats by more than this proves nothing


@dataclass(frozen=True)
class Priced:
    """A linear program with its duals."""

    form: ExtensiveForm
    solved: LinearSolution

    @property
    def program(self) -> Program:
        """The form's, which a solve by product follows with columns and rows for ages."""
        return self.solved.program


@dataclass(frozen=True)
class Found:
    """`cost` and `bound` are in money."""

    values: Array
    cost: float
    bound: float | None
    priced: Priced | None = None
    age_finder: AgeFinder | None = None  # for the goods that the formulation pools


Keeper = Callable[[Found], None]  # is handed each better plan
