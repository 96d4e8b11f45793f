"""The table that planners work from: each product's stock at each site, period by period."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.results import STOCK_BALANCE
from provender.core.study import Study
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.results.likeliest import find_likeliest_scenario, select_scenario
from provender.models.supply_network.results.presentation import label_products, remove_noise

COLUMN_OF_ACTIVITY = {
    "opening": "opening",
    "supplied": "incoming",
    "released": "incoming",
    "made": "incoming",
    "used": "used",
    "expired": "expired",
    "dumped": "dumped",
}
COLUMNS_OF_SERVICE = {
    "demand": "demand",
    "shortage": "short",
    "late": "late",
    "optional_delivered": "optional",
}
EXCEPTIONS = ("short", "expired", "late", "dumped")  # the gravest first
NOISE = 1e-9  # as a share of the stock
NEED_NOISE = 1e-6  # as a share of shipments: what rounding leaves of them, once late ones are taken out


def tabulate_stock_balance(study: Study, plan: Plan) -> pd.DataFrame:
    network = load_network(study)
    scenario = find_likeliest_scenario(study)
    cells, figures = _sum_movements(network, plan, scenario)
    figures["incoming"][:, 1:] += figures["opening"][:, 1:]  # opening stock that is still on its way
    figures["opening"][:, 1:] = figures["closing"][:, :-1]
    figures["outgoing"] = figures["sold"] + figures["shipped"] + figures["used"]
    optional = figures.pop("optional")
    columns = {name: _remove_noise(values) for name, values in figures.items()}
    need = columns["demand"] + optional + columns["shipped"] + columns["used"]
    # Shipments alone would understate the need, just when goods are rationed.
    delayed = _sum_delays(network, select_scenario(plan["sales"], scenario), cells)
    owed = delayed.cumsum(axis=1)
    flows = select_scenario(plan["flows"], scenario)
    unmet, owed_on = _pass_to_suppliers(network, flows, cells, columns["short"] + delayed, owed)
    need = np.where(need + unmet > NEED_NOISE * need, need + unmet, 0.0)
    free = _remove_noise(columns["closing"] - owed - owed_on)
    life_left = _find_life_left(network, select_scenario(plan["inventory"], scenario), cells)
    cover = np.minimum(_measure_cover(np.minimum(free, columns["closing"]), need), life_left)
    cover[np.isinf(cover)] = np.nan
    columns["periods_of_cover"] = _remove_noise(cover)
    columns["days_of_cover"] = _remove_noise(cover * (study.settings.period_days or np.nan))

    order = np.lexsort([~(columns[name] > 0).any(axis=1) for name in reversed(EXCEPTIONS)])
    site, product = np.divmod(cells[order].repeat(network.periods), len(network.products))
    rows = {
        "scenario": pd.array([scenario], dtype="str").repeat(len(site)),
        "site": network.site_names.labels(site),
        **label_products(study, network, product),
        "period": np.tile(np.arange(1, network.periods + 1), len(cells)),
        **{name: values[order].ravel() for name, values in columns.items()},
    }
    return STOCK_BALANCE.frame(pd.DataFrame(rows, copy=False))


def _remove_noise(figures: Array) -> Array:
    return remove_noise(figures.ravel()).reshape(figures.shape)


def _number_cells(network: Network, rows: pd.DataFrame, place: str = "site") -> Array:
    site = network.site_names.numbered(rows[place])
    return network.cell(site, network.product_names.numbered(rows["product"]))


def _sum_movements(network: Network, plan: Plan, scenario: str) -> tuple[Array, dict[str, Array]]:
    """The products at sites that have any figure, and each figure by those and by period."""
    flows, operations, service, sales, inventory = (
        select_scenario(plan[name], scenario)
        for name in ("flows", "operations", "service", "sales", "inventory")
    )
    served = _number_cells(network, service)
    # The column, and the cell, period and quantity of each row that adds to it.
    movements = [
        (
            "incoming",
            _number_cells(network, flows, "destination"),
            flows["arrival_period"],
            flows["quantity"],
        ),
        ("shipped", _number_cells(network, flows, "origin"), flows["period"], flows["quantity"]),
        ("sold", _number_cells(network, sales), sales["period"], sales["quantity"]),
        ("closing", _number_cells(network, inventory), inventory["period"], inventory["quantity"]),
        *((name, served, service["period"], service[own]) for own, name in COLUMNS_OF_SERVICE.items()),
    ]
    handled = _number_cells(network, operations)
    for activity, name in COLUMN_OF_ACTIVITY.items():
        quantity = operations["quantity"].where(operations["activity"] == activity)
        movements.append((name, handled, operations["period"], quantity))

    is_listed = np.zeros(len(network.sites) * len(network.products), dtype=bool)
    for _, cell, _, quantity in movements:
        is_listed[cell[quantity.to_numpy() > 0]] = True
    is_listed &= ~np.tile(network.products.resource, len(network.sites))
    cells = np.flatnonzero(is_listed)
    position = np.cumsum(is_listed) - 1
    figures = {name: np.zeros((len(cells), network.periods)) for name, *_ in movements}
    for name, cell, period, quantity in movements:
        counts = is_listed[cell] & (quantity.to_numpy() > 0)
        at = (position[cell[counts]], period.to_numpy(int)[counts] - 1)
        np.add.at(figures[name], at, quantity.to_numpy()[counts])
    return cells, figures


def _sum_delays(network: Network, sales: pd.DataFrame, cells: Array) -> Array:
    """By cell and period: what falls due and is sold later, less what is sold and fell due earlier."""
    late = sales[(sales["due_period"] < sales["period"]).fillna(False) & (sales["quantity"] > 0)]
    late = late[~network.products.resource[network.product_names.numbered(late["product"])]]
    at = np.searchsorted(cells, _number_cells(network, late))
    delayed = np.zeros((len(cells), network.periods))
    for column, sign in (("due_period", 1), ("period", -1)):
        np.add.at(delayed, (at, late[column].to_numpy(int) - 1), sign * late["quantity"].to_numpy())
    return delayed


def _pass_to_suppliers(network: Network, flows: pd.DataFrame, cells: Array, *figures: Array) -> list[Array]:
    """Customers' figures, as those of the sites that ship to them, in the period in which goods must leave.

    Several sites share a customer's by what each ships to it over the horizon.
    """
    destination = _number_cells(network, flows, "destination")
    has_any = np.any([each.any(axis=1) for each in figures], axis=0)
    counts = np.isin(destination, cells[has_any]) & (flows["quantity"].to_numpy() > 0)
    flows = flows[counts]
    keys = [
        np.searchsorted(cells, _number_cells(network, flows, "origin")),
        np.searchsorted(cells, destination[counts]),
        (flows["arrival_period"] - flows["period"]).to_numpy(int),
    ]
    shipped = flows["quantity"].groupby(keys).sum()
    supplier, customer, lead_time = (
        shipped.index.get_level_values(level).to_numpy(int) for level in range(3)
    )
    share = shipped.to_numpy() / np.bincount(customer, shipped)[customer]
    passed = [np.zeros_like(each) for each in figures]
    for lead in np.unique(lead_time):
        own = lead_time == lead
        for total, each in zip(passed, figures, strict=True):
            np.add.at(
                total[:, : network.periods - lead],
                supplier[own],
                share[own, None] * each[customer[own], lead:],
            )
    return passed


def _measure_cover(closing: Array, need: Array) -> Array:
    """For how many periods closing stock would meet what is needed next, if nothing more came in.

    Beyond the horizon, the need is taken to be its mean within it.
    """
    cover = np.zeros_like(closing)
    cell, period = np.nonzero(closing > 0)
    left = closing[cell, period]
    noise = NOISE * left
    periods = need.shape[1]
    lasts = np.zeros(len(left))
    for ahead in range(1, periods):
        at = np.flatnonzero((period + ahead < periods) & (left > noise))
        wanted = need[cell[at], period[at] + ahead]
        lasts[at] += left[at] / np.maximum(wanted, left[at])
        left[at] -= wanted
    mean = need.mean(axis=1)[cell]
    beyond = np.divide(left, mean, out=np.full(len(left), np.inf), where=mean > 0)
    cover[cell, period] = lasts + np.where(left > noise, beyond, 0.0)
    return cover


def _find_life_left(network: Network, inventory: pd.DataFrame, cells: Array) -> Array:
    """By cell and period: for how many more periods the youngest closing stock can be sold."""
    shelf_life = network.products.shelf_life[cells % len(network.products)]
    youngest = np.full((len(cells), network.periods), np.inf)
    held = inventory[inventory["quantity"] > 0]
    at = (np.searchsorted(cells, _number_cells(network, held)), held["period"].to_numpy(int) - 1)
    np.minimum.at(youngest, at, held["age"].to_numpy(float, na_value=0))
    return np.asarray(shelf_life[:, None] - 1 - np.where(np.isinf(youngest), 0, youngest))
