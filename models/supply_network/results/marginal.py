"""What one more unit of each binding capacity, supply, limit or demand is worth, with the integers fixed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.core.wording import exact
from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError, Status
from provender.models.supply_network.declarations.outputs import MARGINAL_KINDS, MARGINAL_VALUES
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.variables import pick_keys
from provender.models.supply_network.network.arrays import ABSENT, Array, Rows, concatenate_rows, group_by
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.results.tables import name_rows
from provender.models.supply_network.search.found import Priced
from provender.models.supply_network.search.linear import solve_linear

# In the program's units:
NEGLIGIBLE = 1e-6  # a dual
STEP = 1e-4  # by which a bound is moved, to solve again
SLACK = 1e-7  # a bound with more room than this, relative to its size, does not bind

EFFORT = 2_000_000  # solves again, times the program's rows and columns
MAX_CONFIRMED = 500
MAX_SOLVED_AGAIN = (
    50_000  # columns of a program that was solved by product, and must be solved whole for that
)
SECONDS_TO_SOLVE = 5.0
KEYS = ("site", "destination", "mode", "product", "recipe", "limit_row", "line")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Figures(Rows):
    """A figure of the study in a scenario. The program's columns and then its rows are numbered together."""

    scenario: Array
    period: Array
    kind: Array
    site: Array
    destination: Array
    mode: Array
    product: Array
    recipe: Array
    limit_row: Array
    line: Array
    amount: Array
    figure: Array  # the same in all scenarios
    probability: Array  # of all the scenarios that share its decisions
    position: Array  # of the column or row whose bound it sets
    side: Array
    rate: Array  # in the program's units
    also_position: Array
    also_rate: Array  # for each unit by which the first bound moves
    same_position: Array
    same_rate: Array  # likewise


def find_marginal_values(priced: Priced, control: Control) -> pd.DataFrame:
    """Weighted by probability, the values add up to the objective's gain if all scenarios get the unit."""
    form = priced.form
    program = priced.program
    duals = np.r_[program.cost - priced.solved.duals @ program.matrix, priced.solved.duals]
    kinds = list(MARGINAL_KINDS)
    sensitivities = sorted(form.builder.sensitivities, key=lambda each: kinds.index(each.kind))
    parts = [_list_priced(priced, sensitivity, duals) for sensitivity in sensitivities]
    figures = concatenate_rows(
        replace(part, figure=part.figure * len(parts) + number) for number, part in enumerate(parts)
    )

    check = _Confirmation(priced, figures, _find_slopes(figures, duals))
    check.confirm_largest(control)
    slopes = np.where(check.has_slack(), 0.0, check.slopes)
    columns = {name: values for name, values in vars(figures).items() if name in MARGINAL_VALUES.names}
    columns["value"] = 0.0 - slopes * figures.rate * form.money / figures.probability
    columns["confirmed"] = check.confirmed
    listed = (figures.side == Side.BOTH) | ~(np.abs(slopes) <= NEGLIGIBLE * figures.probability)
    columns = {name: values[listed] for name, values in columns.items()}
    return name_rows(form.formulation.network, form.problem.scenarios, MARGINAL_VALUES, columns)


def _list_priced(priced: Priced, sensitivity: Sensitivity, duals: Array) -> _Figures:
    """A row in each scenario for every figure that has a dual in one of them."""
    form = priced.form
    if sensitivity.column is not None:
        position = form.columns.number[:, sensitivity.column]
        stage = form.column_stage[position[0]]
        is_free = ~form.builder.forbidden[:, sensitivity.column]
        rate = sensitivity.rate * is_free / form.column_scale[position]
    else:
        row = form.rows.number[:, sensitivity.row]
        stage = form.row_stage[row[0]]
        rate = sensitivity.rate / form.row_scale[row]
        position = len(priced.program.cost) + row
    probability = _find_node_probabilities(form)[:, stage]
    is_first_scenario = (np.arange(len(position)) == 0)[:, None]
    counts = (rate > 0) & (probability > 0) & ((stage != FIRST_STAGE) | is_first_scenario)
    has_dual = counts & (-sensitivity.side * duals[position] > NEGLIGIBLE * probability)
    scenario, entry = np.nonzero(counts & (has_dual.any(axis=0) | (sensitivity.side == Side.BOTH)))

    also_position = np.zeros(len(entry), dtype=int)
    also_rate = np.zeros(len(entry))
    if sensitivity.also_column is not None and sensitivity.also_rate is not None:
        also_position = form.columns.number[scenario, sensitivity.also_column[entry]]
        also_rate = sensitivity.also_rate[entry] / form.column_scale[also_position] / rate[scenario, entry]
    same_position = np.zeros(len(entry), dtype=int)
    same_rate = np.zeros(len(entry))
    if sensitivity.same_column is not None:
        same = sensitivity.same_column[entry]
        same_position = form.columns.number[scenario, same]
        same_rate = (same != ABSENT) / form.column_scale[same_position] / rate[scenario, entry]
    keys = pick_keys(sensitivity.index, (*KEYS, "period"), entry)
    if sensitivity.period is not None:
        keys["period"] = sensitivity.period[entry]
    return _Figures(
        **keys,
        scenario=np.where(stage[entry] == FIRST_STAGE, ABSENT, scenario),
        kind=np.full(len(entry), sensitivity.kind, dtype=object),
        amount=np.broadcast_to(sensitivity.amount, position.shape)[scenario, entry],
        figure=entry,
        probability=probability[scenario, entry],
        position=position[scenario, entry],
        side=np.full(len(entry), int(sensitivity.side)),
        rate=rate[scenario, entry],
        also_position=also_position,
        also_rate=also_rate,
        same_position=same_position,
        same_rate=same_rate,
    )


def _find_node_probabilities(form: ExtensiveForm) -> Array:
    """By scenario and stage, the probability of all the scenarios that share its decisions then."""
    own = form.problem.scenarios.probability
    probability = np.column_stack([np.bincount(leader, own)[leader] for leader in form.leaders.T])
    probability[:, FIRST_STAGE] = 1.0
    return probability


def _find_slopes(figures: _Figures, duals: Array) -> Array:
    """How the program's cost moves with each bound. A dual of the wrong sign is the other bound's."""
    own = duals[figures.position]
    own = np.where(figures.side * own > 0, 0.0, own)
    also = figures.also_rate * np.minimum(duals[figures.also_position], 0.0)
    return np.asarray(own + also + figures.same_rate * duals[figures.same_position])


class _Confirmation:
    """Under degeneracy, a dual may be what one unit less would cost. So move the bound, and solve again."""

    def __init__(self, priced: Priced, figures: _Figures, slopes: Array) -> None:
        program = priced.program
        solution = priced.solved.solution
        self.program = program
        self.highs = priced.solved.highs
        self.width = len(program.cost)
        self.lower = np.r_[program.lower, program.row_lower]
        self.upper = np.r_[program.upper, program.row_upper]
        self.level = np.r_[solution, program.matrix @ solution]
        self.figures = figures
        self.slopes = slopes
        self.confirmed = np.zeros(len(figures), dtype=bool)

    def has_slack(self) -> Array:
        """By figure. One that has slack is worth nothing, though the step of another's may use it up."""
        figures = self.figures
        bound = np.where(
            figures.side == Side.LOWER, self.lower[figures.position], self.upper[figures.position]
        )
        room = figures.side * (bound - self.level[figures.position])
        return np.asarray(room > SLACK * (1 + np.abs(bound)))

    def confirm_largest(self, control: Control) -> None:
        """Within a fixed effort, and demand last."""
        count = min(MAX_CONFIRMED, EFFORT // len(self.lower))
        if self.highs is None:
            with suppress(InfeasibleError):
                is_small = self.width <= MAX_SOLVED_AGAIN
                solved = solve_linear(self.program, control.finishing(SECONDS_TO_SOLVE)) if is_small else None
                self.highs = solved and solved.highs
        if self.highs is None:
            return
        figures = self.figures
        first, group = group_by(figures.figure)
        size = np.bincount(group, np.abs(self.slopes * figures.rate))
        order = np.lexsort((-size, figures.side[first] == Side.BOTH))
        for chosen in order[:count]:
            self._confirm(np.flatnonzero(group == chosen))

    def _confirm(self, rows: Array) -> None:
        """A unit that no plan can take gets no value."""
        figures = self.figures[rows]
        self._move_bounds(figures, STEP)
        status = self.highs.run()
        if status == Status.kOptimal:
            found = self.highs.getSolution()
            self.slopes[rows] = _find_slopes(figures, np.r_[found.col_dual, found.row_dual])
            self.confirmed[rows] = True
        self._move_bounds(figures, 0.0)
        if status != Status.kInfeasible:
            return
        positions = np.unique(figures.position)
        if len(positions) == 1:
            self.slopes[rows] = np.nan
            self.confirmed[rows] = True
            return
        for position in positions:
            self._confirm(rows[figures.position == position])

    def _move_bounds(self, figures: _Figures, step: float) -> None:
        steps = step * figures.rate / figures.rate.max()
        for at, position in enumerate(figures.position):
            side = figures.side[at]
            # A minimum that is also the capacity takes that along.
            moves_upper = side != Side.LOWER or self.lower[position] == self.upper[position]
            self._move(position, steps[at] * (side != Side.UPPER), steps[at] * moves_upper)
            if figures.also_rate[at]:
                self._move(figures.also_position[at], 0.0, steps[at] * figures.also_rate[at])
            if figures.same_rate[at]:
                by = steps[at] * figures.same_rate[at]
                self._move(figures.same_position[at], by, by)

    def _move(self, position: int, lower_by: float, upper_by: float) -> None:
        lower = self.lower[position] + lower_by
        upper = self.upper[position] + upper_by
        if position < self.width:
            self.highs.changeColBounds(int(position), lower, upper)
        else:
            self.highs.changeRowBounds(int(position - self.width), lower, upper)


def bottleneck_in_words(study: Study, row: Mapping[Any, Any]) -> str:
    """What a row of marginal_values is about, whatever its scenario and period."""
    given = {name: row[name] for name in KEYS if pd.notna(row[name])}
    figure = f"{MARGINAL_KINDS[row['kind']]} ({exact(row['amount'])})"
    if "limit_row" in given:
        return f"{figure} in row {given['limit_row']} of {study.file_of('limits')}"
    words = {
        "product": "for",
        "recipe": "for",
        "site": "from" if "destination" in given else "at",
        "destination": "to",
        "mode": "by",
    }
    return " ".join([figure, *(f"{word} {given[name]}" for name, word in words.items() if name in given)])
