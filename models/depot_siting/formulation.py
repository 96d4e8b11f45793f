"""The rules as integer programs: siting among listed places, and covering."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from provender.core.limits import check_model_size
from provender.models.depot_siting.declarations import TOLERANCE_FACTOR
from provender.models.depot_siting.network.reading import Network, Rules
from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.solvers.program import Label, Program

Block = tuple[sparse.sparray, float, float]  # rows, with their lower and upper limit


def build_siting_program(
    rules: Rules,
    links: tuple[Indices, Indices],
    cost: Floats,
    far: Flags | None,
    forced: Flags,
    span: tuple[int, int],
) -> Program:
    """A column for each place, then one for each link from a customer to a place."""
    customer, place = links
    size = len(forced)
    link = size + np.arange(len(place))
    unit = rules.weight.mean()
    load = rules.weight[customer] / unit
    every = np.arange(size)

    def rows(count: int, row: Indices | int, column: Indices, value: Floats | float) -> sparse.csr_array:
        row, column, value = np.broadcast_arrays(row, column, value)
        return sparse.csr_array((value, (row, column)), shape=(count, size + len(link)), dtype=float)

    blocks: list[Block] = [
        # Each customer has one depot, which is open, and there are as many depots as were asked for.
        (rows(len(rules.weight), customer, link, 1.0), 1, 1),
        (rows(len(link), link - size, link, 1.0) - rows(len(link), link - size, place, 1.0), -np.inf, 0),
        (rows(1, 0, every, 1.0), *span),
    ]
    if rules.capacity is not None:
        room = rows(size, every, every, rules.capacity / unit)
        blocks.append((rows(size, place, link, load) - room, -np.inf, 0))
    if far is not None and rules.allowance is not None:
        blocks.append((rows(1, 0, link[far], load[far]), -np.inf, rules.allowance * TOLERANCE_FACTOR / unit))
    return _assemble_program(
        np.r_[np.full(size, rules.depot_cost), cost],
        blocks,
        np.r_[forced, np.zeros(len(link))],
        np.r_[np.ones(size, dtype=bool), np.full(len(link), not rules.simple)],
    )


def build_named_program(network: Network) -> Program | None:
    """The study with its own names, if it is a choice among listed sites by cost alone."""
    options = network.options
    rules = network.rules
    sites = network.places.index
    counts = options.counts or range(1, len(sites) + 1)
    if options.where != "sites" or options.seeks_fewest or counts[-1] - counts[0] >= len(counts):
        return None
    check_model_size(len(sites) * len(rules.weight), "links", "List fewer candidates.")
    cost, far = network.costs(np.arange(len(sites)))
    customer, place = links = np.nonzero(cost < rules.barred)
    forced = np.arange(len(sites)) < rules.existing
    span = (counts[0], counts[-1])
    program = build_siting_program(
        rules, (customer, place), cost[links], None if far is None else far[links], forced, span
    )
    pairs = list(zip(sites[place], network.customers[customer], strict=True))
    rows: list[Label] = [("one_depot", name) for name in network.customers]
    rows += [*(("only_if_open", pair) for pair in pairs), ("depots", None)]
    rows += [("capacity", site) for site in sites if rules.capacity is not None]
    rows += [("share_within", None)] * (far is not None)
    columns: list[Label] = [*(("open", site) for site in sites), *(("serves", pair) for pair in pairs)]
    return replace(program, columns=columns, rows=rows)


def build_covering_program(reached: sparse.csc_array, weight: Floats, allowance: float) -> Program:
    """The fewest places that leave at most `allowance` of the demand unreached.

    A column for each place, then one for each customer that says whether it is left out.
    """
    count, size = reached.shape
    left_out = np.r_[np.zeros(size), weight / weight.mean()]
    blocks: list[Block] = [
        (sparse.hstack([reached, sparse.eye_array(count)]), 1, np.inf),
        (sparse.csr_array(left_out[None]), -np.inf, allowance / weight.mean()),
    ]
    is_place = np.arange(size + count) < size
    return _assemble_program(
        is_place.astype(float),
        blocks,
        np.zeros(size + count),
        is_place,
        is_place | (weight.min() <= allowance),
    )


def _assemble_program(
    cost: Floats, blocks: list[Block], lower: Floats, integer: Flags, upper: Flags | None = None
) -> Program:
    matrix = sparse.csr_array(sparse.vstack([block[0] for block in blocks]), dtype=float)
    heights = [block[0].shape[0] for block in blocks]
    low, high = (np.repeat([float(block[side]) for block in blocks], heights) for side in (1, 2))
    most = np.ones(len(cost)) if upper is None else upper.astype(float)
    return Program(cost, 0.0, matrix, low, high, lower, most, integer, (), ())
