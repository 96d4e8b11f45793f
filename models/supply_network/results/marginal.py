"""What one more unit of each binding capacity, supply, limit or demand is worth, with whole choices fixed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.core.wording import exact
from provender.models.solvers.highs import Status
from provender.models.supply_network.declarations.outputs import MARGINAL_KINDS, MARGINAL_VALUES
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Formulated
from provender.models.supply_network.network.entries import Array, Entries, located, stacked
from provender.models.supply_network.results.tables import limit_rows, named
from provender.models.supply_network.search.linear import Solved

NEGLIGIBLE = 1e-6  # in the program's units
STEP = 1e-4  # likewise
EFFORT = 2_000_000  # solves again, times the program's rows and columns
MOST_CONFIRMED = 500
KEYS = ("site", "destination", "mode", "product", "recipe", "limit_row")
UPPER, LOWER, BOTH = 1, -1, 0


@dataclass(frozen=True)
class _Figure:
    """Figures of one kind. One more unit moves a bound of each `row`, or else `column`, by `rate`."""

    kind: str
    about: Entries
    side: int
    amount: Any
    rate: Any = 1.0
    of_columns: bool = False


def marginal_values(study: Study, formulated: Formulated, solved: Solved) -> pd.DataFrame:
    """Weighted by probability, the values add up to the objective's gain if all scenarios get the unit."""
    program, futures, layout = formulated.program, formulated.problem.futures, formulated.problem.layout
    # Columns, then rows, are numbered together.
    prices = np.r_[program.cost - solved.prices @ program.matrix, solved.prices]
    chances, figures = _chances(formulated), list(_figures(study, formulated))
    parts = [Entries(**_binding(formulated, figure, prices, chances)) for figure in figures]
    rows, kind = stacked(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    rows = rows.having(figure=rows.figure * len(parts) + kind, number=np.arange(len(rows)))
    slopes, confirmed = _confirmed(formulated, solved, rows, _slopes(rows, prices))
    rows = rows.having(value=0.0 - slopes * rows.rate * formulated.money / rows.chance, confirmed=confirmed)
    rows = rows[(rows.side == BOTH) | ~(np.abs(slopes) <= NEGLIGIBLE * rows.chance)]
    return named(layout.network, futures, MARGINAL_VALUES, **vars(rows.only(*MARGINAL_VALUES.names)))


def _binding(formulated: Formulated, figure: _Figure, prices: Array, chances: Array) -> dict[str, Array]:
    """A row in each scenario for every figure that has a price in one of them."""
    about, shape = figure.about, (len(chances), len(figure.about))
    if figure.of_columns:
        at = formulated.column_at[:, about.column]
        rate = figure.rate / formulated.unit[at]
    else:
        at = formulated.row_at[:, about.row]
        rate, at = figure.rate / formulated.row_unit[at], at + len(formulated.program.cost)
    chance = chances[:, about.period + 1]
    listed = (rate > 0) & (chance > 0) & ((about.period != DESIGN) | (np.arange(len(at)) == 0)[:, None])
    binds = (listed & (-figure.side * prices[at] > NEGLIGIBLE * chance)).any(axis=0) | (figure.side == BOTH)
    scenario, entry = np.nonzero(listed & binds)
    found, blank = about[entry], np.full(len(entry), -1)
    return {name: getattr(found, name, blank) for name in KEYS} | {
        "scenario": np.where(found.period == DESIGN, -1, scenario),
        "period": getattr(found, "shown", found.period),
        "kind": np.full(len(entry), figure.kind, dtype=object),
        "amount": np.broadcast_to(figure.amount, shape)[scenario, entry],
        "figure": entry,
        "at": at[scenario, entry],
        "side": np.full(len(entry), figure.side),
        "rate": rate[scenario, entry],
        "chance": chance[scenario, entry],
        # More demand may also be short by more, which matters where that is all that is allowed.
        "short": formulated.column_at[scenario, found.column] if figure.kind == "demand" else blank,
        "slack": 1 - found.min_fill if figure.kind == "demand" else np.zeros(len(entry)),
    }


def _slopes(rows: Entries, prices: Array) -> Array:
    """How the program's cost moves with each bound. A price of the wrong sign is the other bound's."""
    own = np.where(rows.side * prices[rows.at] > 0, 0.0, prices[rows.at])
    return np.asarray(own + rows.slack * np.minimum(prices[rows.short], 0.0))


def _chances(formulated: Formulated) -> Array:
    """By scenario and stage, the probability of all the scenarios that share its decisions then."""
    probability = formulated.problem.futures.probability
    chances = np.column_stack([np.bincount(leader, probability)[leader] for leader in formulated.leaders.T])
    chances[:, 0] = 1.0
    return chances


def _confirmed(formulated: Formulated, solved: Solved, rows: Entries, slopes: Array) -> tuple[Array, Array]:
    """Where two things bind at once, a dual price may be what one unit less would cost. So solve again.

    The largest values go first, within a fixed effort. A unit that no plan can take gets no value.
    """
    program, highs, width = formulated.program, solved.highs, len(formulated.program.cost)
    slopes, confirmed = slopes.copy(), np.zeros(len(rows), dtype=bool)
    lower, upper = np.r_[program.lower, program.row_lower], np.r_[program.upper, program.row_upper]

    def move(at: int, low: float, high: float) -> None:
        change = highs.changeColBounds if at < width else highs.changeRowBounds
        change(int(at if at < width else at - width), lower[at] + low, upper[at] + high)

    def shift(own: Entries, step: float) -> None:
        for at, side, rate, short, slack in zip(
            own.at, own.side, own.rate, own.short, own.slack, strict=True
        ):
            more = step * rate / own.rate.max()
            # A minimum that is also the capacity takes that along.
            move(at, more * (side != UPPER), more * (side != LOWER or lower[at] == upper[at]))
            if slack:
                move(short, 0.0, more * slack)

    def confirm(own: Entries) -> None:
        shift(own, STEP)
        status = highs.run()
        if status == Status.kOptimal:
            found = highs.getSolution()
            slopes[own.number] = _slopes(own, np.r_[found.col_dual, found.row_dual])
            confirmed[own.number] = True
        shift(own, 0.0)
        if status == Status.kInfeasible and len(copies := np.unique(own.at)) > 1:
            for at in copies:
                confirm(own[own.at == at])
        elif status == Status.kInfeasible:
            slopes[own.number], confirmed[own.number] = np.nan, True

    figures, first, same = np.unique(rows.figure, return_index=True, return_inverse=True)
    order = np.lexsort((-np.bincount(same, np.abs(slopes * rows.rate)), rows.side[first] == BOTH))
    for figure in figures[order[: min(MOST_CONFIRMED, EFFORT // len(lower))]]:
        confirm(rows[rows.figure == figure])
    return slopes, confirmed


def _figures(study: Study, formulated: Formulated) -> Iterator[_Figure]:
    model, futures = formulated.model, formulated.problem.futures
    layout, network, rows = model.layout, model.network, model.rows
    is_open = model.pinned[0, layout.open.column] == 1
    wanted = network.demand
    demand = rows["demand"].having(site=wanted.site, product=wanted.product, min_fill=wanted.min_fill)
    yield _Figure("demand", demand, BOTH, futures.demand)

    supply = layout.supply[is_open[layout.supply.site]]
    for kind, side, amount in (("supply", UPPER, supply.capacity), ("supply_minimum", LOWER, supply.minimum)):
        given = np.isfinite(amount) & ((amount > 0) | (side == UPPER))
        yield _Figure(
            kind, supply[given], side, amount[given], 1 - futures.supply_loss[:, supply.entry[given]], True
        )

    run, running = layout.run, np.ones((len(futures), len(layout.run)))
    running[:, layout.setup.run] = model.pinned[:, layout.setup.column]
    given = is_open[run.site] & np.isfinite(run.capacity)
    rate = running * (1 - futures.run_loss(network, run))
    yield _Figure("production", run[given], UPPER, run.capacity[given], rate[:, given], True)
    space = rows["space"]
    yield _Figure("space", space, UPPER, network.sites.space[space.site], 1.0 * (space.free >= 0))

    lane, ends = rows["lane"], network.lanes[rows["lane"].lane]
    lane = lane.having(site=ends.origin, destination=ends.destination, mode=ends.mode)
    yield _Figure("lane", lane, UPPER, ends.capacity, 1 - futures.lane_loss[:, lane.lane, lane.period])

    size = layout.size[model.pinned[0, layout.size.column] == 1]
    sent, held = rows["site_capacity"], rows["site_storage"]
    rate = 1 - futures.site_loss[:, sent.site, sent.period]
    yield _Figure("site_capacity", sent, UPPER, size.capacity[located(sent.site, size.site)], rate)
    yield _Figure("site_storage", held, UPPER, size.storage[located(held.site, size.site)])
    yield _Figure("storage", rows["storage"], UPPER, network.storage.capacity[rows["storage"].entry])
    reserve = layout.reserve[is_open[layout.reserve.site] & np.isfinite(layout.reserve.capacity)]
    yield _Figure("reserve", reserve, UPPER, reserve.capacity, of_columns=True)

    limit = rows["limit"]
    each_period = np.array([network.limits[at].each_period for at in limit.limit], dtype=bool)
    limit = limit.having(
        limit_row=limit_rows(study, limit.limit), shown=np.where(each_period, limit.period, -1)
    )
    for kind, side in (("limit_maximum", UPPER), ("limit_minimum", LOWER)):
        yield _Figure(kind, limit[limit.sign == side], side, limit.bound[limit.sign == side])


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
