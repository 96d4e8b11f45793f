"""The goods whose ages a formulation leaves out, as a network of the program's own rows and columns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.stock import Stock
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.network.arrays import Array, Rows, group_by, join_keys

# The order in which the ways out of a store get its oldest goods.
DUMPED, TAKEN, SHIPPED, HELD = range(4)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stores(Rows):
    """A product at a site in a period, on a branch of the scenario tree: a balance row."""

    product: Array
    period: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Moves(Rows):
    """A way out of a store. All the sales and uses that accept the same ages are one move."""

    store: Array
    product: Array
    period: Array
    kind: Array
    oldest: Array  # the highest age at which goods may leave
    lead_time: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class OpeningLots(Rows):
    store: Array
    age: Array
    quantity: Array


class PooledGoods:
    """Quantities are in the program's units, in which all of a product's columns have the same scale.

    By move, `members` has its columns of the program, and `heads` the stores that it reaches: none for a
    sale, and several where scenarios part. By store, `sources` has what brings new goods or opening stock.
    """

    def __init__(self, form: ExtensiveForm) -> None:
        graph = form.formulation.graph
        products = graph.network.products
        self.ages = np.where(graph.pooled, np.minimum(products.shelf_life, products.oldest + 1), 0).astype(
            int
        )
        # A cohort is what is new in one period. Its number is that period plus this, and so never negative.
        self.first_cohort = int(self.ages.max(initial=1))
        self.cohorts = self.first_cohort + graph.network.periods

        balance = form.builder.constraints["balance"]
        nodes = form.formulation[Balance].nodes
        is_pooled = np.zeros(form.builder.height, dtype=bool)
        is_pooled[balance.row] = graph.pooled[nodes.product]
        rows = np.flatnonzero(is_pooled[form.rows.original])
        nodes = nodes[np.searchsorted(balance.row, form.rows.original[rows])]
        self.stores = Stores(product=nodes.product, period=nodes.period)

        terms = form.risk_neutral.matrix[rows].tocoo()
        leaves = terms.data < 0
        scale = np.ones(len(products))
        scale[nodes.product[terms.row[leaves]]] = form.column_scale[terms.col[leaves]]
        self._read_moves(form, terms.row[leaves], terms.col[leaves])
        is_move = np.zeros(terms.shape[1], dtype=bool)
        is_move[terms.col[leaves]] = True
        arrives = ~leaves & is_move[terms.col]
        arrivals = (np.ones(arrives.sum()), (terms.col[arrives], terms.row[arrives]))
        self.heads = self.members @ sparse.csr_array(arrivals, terms.shape[::-1])
        is_new = ~is_move[terms.col]
        quantity = terms.data * (form.row_scale[rows] / scale[nodes.product])[terms.row]
        self.sources = sparse.csr_array(
            (quantity[is_new], (terms.row[is_new], terms.col[is_new])), terms.shape
        )

        opening = graph.network.opening
        is_open = form.builder.pinned[0, form.formulation[Sites].is_open(opening.site, opening.period)]
        lot, store = join_keys(graph.opening_nodes(), nodes.node)
        quantity = (opening.quantity * is_open / scale[opening.product])[lot]
        self.opening = OpeningLots(store=store, age=opening.age[lot], quantity=quantity)

    def _read_moves(self, form: ExtensiveForm, store: Array, column: Array) -> None:
        kind, lead_time, oldest = (each[form.columns.original[column]] for each in _describe_columns(form))
        product = self.stores.product[store]
        oldest = np.minimum(oldest, self.ages[product] - 1).astype(int)
        # These would be too old on arrival, even if they left new.
        self.barred = column[oldest < 0]
        is_pooled = kind == TAKEN
        same_terms = store.astype(int) * (self.first_cohort + 1) + np.maximum(oldest, -1) + 1
        first, move = group_by(np.where(is_pooled, same_terms, -1 - np.arange(len(store))))
        self.members = sparse.csr_array((np.ones(len(move)), (move, column)), (len(first), len(form.columns)))
        self.moves = Moves(
            store=store[first],
            product=product[first],
            period=self.stores.period[store[first]],
            kind=kind[first],
            oldest=oldest[first],
            lead_time=lead_time[first],
        )

    def find_cohorts(self, store: Array, age: Array) -> Array:
        return np.asarray(self.stores.period[store] - age + self.first_cohort)

    def find_new_goods(self, solution: Array) -> Array:
        """By store: what is supplied, released or made there."""
        opening = np.bincount(self.opening.store, self.opening.quantity, len(self.stores))
        return np.asarray(self.sources @ solution[: self.sources.shape[1]] - opening)


def _describe_columns(form: ExtensiveForm) -> tuple[Array, Array, Array]:
    """By column of the formulation that takes goods from a store: its kind, lead time and highest age."""
    formulation = form.formulation
    network = formulation.network
    last_age = network.products.shelf_life - 1
    kind = np.full(formulation.width, TAKEN, dtype=np.int8)
    lead_time = np.zeros(formulation.width, dtype=np.int32)
    oldest = np.full(formulation.width, np.inf)

    kind[formulation[Balance].dump.column] = DUMPED
    stock = formulation[Stock].stock
    kind[stock.column] = HELD
    lead_time[stock.column] = 1
    oldest[stock.column] = last_age[stock.index.product] - 1
    lanes = formulation[Lanes]
    ship = lanes.ship
    kind[ship.column[~lanes.is_sale]] = SHIPPED
    lead_time[ship.column] = ship.index.arrival_period - ship.index.period
    oldest[ship.column] = last_age[ship.index.product] - lead_time[ship.column]
    sold = formulation[Sales].sold
    accepted = network.demand.max_age[sold.index.entry] - lead_time[sold.column]
    oldest[sold.column] = np.minimum(oldest[sold.column], accepted)
    return kind, lead_time, oldest
