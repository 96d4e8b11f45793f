"""What to order, make and ship in the coming periods, as a list that an ERP can take."""

from hashlib import blake2b

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.declarations.outputs import ACTION_WORDS, ACTIONS
from provender.models.supply_network.network.arrays import ABSENT, Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.results.likeliest import find_likeliest_scenario, select_scenario
from provender.models.supply_network.results.pooled_ages import split_by_age
from provender.models.supply_network.results.presentation import (
    find_first_days,
    find_last_days,
    label_products,
    remove_noise,
)

NAMES = ["site", "destination", "mode", "product", "recipe"]
DEPARTURE = ["period", "site", "destination", "mode"]
GOODS = ["period", "site", "product"]
FIXED_COSTS = ["order_cost", "setup_cost", "vehicle_cost"]
FIGURES = ["quantity", "unit_cost", "amount", "output_quantity", "vehicles", *FIXED_COSTS]
BATCH_UNIT = "batch"
NEGLIGIBLE = 1e-7  # an action with no larger quantity or cost is the solver's noise
SAME_QUANTITY = 1e-7  # relative
MAX_LIFE_DAYS = 36_500  # goods with more life left than this get no date
ID_BYTES = 7  # so that an id fits an ERP's usual 35 characters


def count_action_periods(study: Study) -> int:
    """The periods that begin within `options.action_days`."""
    days = NetworkOptions.of(study).action_days
    settings = study.settings
    if days is None or settings.period_days is None:
        return 1
    if calendar := settings.calendar:
        return sum((calendar.first_day(period) - calendar.start).days < days for period in study.periods)
    return int(min(np.ceil(days / settings.period_days), len(study.periods)))


def list_actions(study: Study, plan: Plan, period: int) -> pd.DataFrame:
    """From this period on, whose own actions are the firm ones."""
    network = load_network(study)
    last = min(period + count_action_periods(study) - 1, len(study.periods))
    scenario = find_likeliest_scenario(study, period, last)

    def select(table: str) -> pd.DataFrame:
        return select_scenario(plan[table][plan[table]["period"] <= last], scenario)

    operations = select("operations")
    flows, disposals = split_by_age(network, select("flows"), operations, select("sales"))
    shipments = _list_shipments(network, flows)
    parts = [
        _list_purchases(network, operations[operations["activity"] == "supplied"], shipments, disposals),
        _list_at_site("release", operations[operations["activity"] == "released"]),
        _list_batches(study, network, select("production")),
        shipments,
        _list_disposals(network, disposals),
    ]
    rows = pd.concat([ACTIONS.frame(part.filter(ACTIONS.names)) for part in parts], ignore_index=True)
    is_set_up_alone = (rows["action"] == "make") & (rows["quantity"] == 0)
    is_needed = (rows[["quantity", "amount", *FIXED_COSTS]] > NEGLIGIBLE).any(axis=1) | is_set_up_alone
    rows = _sort_actions(rows[is_needed & (rows["period"] >= period)])
    rows = _book_vehicles(network, rows, select("flows"))
    return _complete(study, network, rows.assign(firm=rows["period"] == period, scenario=scenario))


def _list_at_site(action: str, operations: pd.DataFrame) -> pd.DataFrame:
    amount = operations["cost"].fillna(0.0)
    return operations.drop(columns="age").assign(
        action=action,
        amount=amount,
        unit_cost=amount / operations["quantity"],
        due_period=operations["period"],
    )


def _list_purchases(
    network: Network, supplied: pd.DataFrame, shipments: pd.DataFrame, disposals: pd.DataFrame
) -> pd.DataFrame:
    """Where all that is kept of a purchase goes straight on to one site, it is due there on arrival."""
    is_resource = network.products.resource[network.product_names.numbered(supplied["product"])]
    is_paid_for = (supplied["cost"] > 0) | (supplied["order_cost"] > 0)
    rows = _list_at_site("buy", supplied[is_paid_for | ~is_resource])  # free hours are there anyway
    fresh = shipments[shipments["age"].fillna(0) == 0]
    sent = fresh.groupby([*GOODS, "destination", "due_period"], dropna=False, as_index=False)[
        "quantity"
    ].sum()
    sent = sent.drop_duplicates(GOODS, keep=False).set_axis([*GOODS, "to", "arrival", "sent"], axis=1)
    rows = (
        rows.merge(sent, how="left", on=GOODS)
        if len(rows)
        else rows.reindex(columns=[*rows, *sent.columns[3:]])
    )
    thrown = (
        disposals[disposals["age"].fillna(0) == 0]
        .groupby(GOODS, dropna=False, as_index=False)["quantity"]
        .sum()
    )
    over = (
        rows[GOODS].merge(thrown, how="left")["quantity"].fillna(0.0).to_numpy()
        if len(rows) and len(thrown)
        else 0.0
    )
    carried = rows["sent"].astype(float)
    noise = SAME_QUANTITY * rows["quantity"]
    is_sent_on = rows["quantity"].between(carried - noise, carried + over + noise)
    return rows.assign(
        deliver_to=rows["to"].where(is_sent_on), due_period=rows["arrival"].where(is_sent_on, rows["period"])
    )


def _list_batches(study: Study, network: Network, runs: pd.DataFrame) -> pd.DataFrame:
    """A recipe's main output is its heaviest."""
    outputs = network.outputs[network.outputs.quantity > 0]
    weight = (outputs.quantity * network.products.weight[outputs.product]) * ~network.products.resource[
        outputs.product
    ]
    main = outputs[np.lexsort((-weight, outputs.recipe))]
    main = main[np.unique(main.recipe, return_index=True)[1]]
    product = np.full(len(network.recipe_names.names), ABSENT)
    product[main.recipe] = main.product
    per_run = np.full(len(product), np.nan)
    per_run[main.recipe] = main.quantity
    recipe = network.recipe_names.numbered(runs["recipe"])
    labels = label_products(study, network, product[recipe])
    return runs.assign(
        action="make",
        quantity=runs["runs"],
        unit=BATCH_UNIT,
        description=labels["description"],
        unit_cost=runs["cost"] / runs["runs"].where(runs["runs"] > 0),
        amount=runs["cost"],
        due_period=runs["end_period"],
        output=labels["product"],
        output_quantity=runs["runs"] * per_run[recipe],
        output_unit=labels["unit"],
    )


def _list_shipments(network: Network, flows: pd.DataFrame) -> pd.DataFrame:
    rows = flows.drop(columns="vehicles").rename(columns={"origin": "site", "arrival_period": "due_period"})
    unit_cost = network.cargo.unit_cost[_find_cargo(network, rows)]
    return rows.assign(action="ship", unit_cost=unit_cost, amount=unit_cost * rows["quantity"])


def _find_cargo(network: Network, shipments: pd.DataFrame) -> Array:
    cargo = network.cargo
    key = ("site", "destination", "mode", "product")
    wanted = pd.MultiIndex.from_arrays([network.axes[name].numbered(shipments[name]) for name in key])
    known = pd.MultiIndex.from_arrays([cargo.origin, cargo.destination, cargo.mode, cargo.product])
    return np.asarray(known.get_indexer(wanted))


def _list_disposals(network: Network, disposals: pd.DataFrame) -> pd.DataFrame:
    unit_cost = network.products.disposal_cost[network.product_names.numbered(disposals["product"])]
    rows = _list_at_site("dispose", disposals.assign(cost=unit_cost * disposals["quantity"]))
    return rows.assign(age=disposals["age"])


def _sort_actions(rows: pd.DataFrame) -> pd.DataFrame:
    """By period, and then in the order of the work. The oldest goods of a shipment come first."""
    rows = rows.assign(step=pd.Index(ACTION_WORDS).get_indexer(rows["action"]), youth=-rows["age"])
    rows = rows.sort_values(["period", "step", *NAMES, "youth"], ignore_index=True)
    return rows.drop(columns=["step", "youth"])


def _book_vehicles(network: Network, rows: pd.DataFrame, flows: pd.DataFrame) -> pd.DataFrame:
    """A lane's vehicles, and their cost, stand in the first of its rows in each period."""
    shares = flows.rename(columns={"origin": "site"}).dropna(subset="vehicles")
    firsts = rows[rows["action"] == "ship"].drop_duplicates(DEPARTURE)
    if shares.empty or firsts.empty:
        return rows
    booked = shares.groupby(DEPARTURE, dropna=False, as_index=False)["vehicles"].sum()
    count = firsts[DEPARTURE].merge(booked, how="left")["vehicles"].round().set_axis(firsts.index)
    each = network.lanes.vehicle_cost[network.cargo.lane[_find_cargo(network, firsts)]]
    return rows.assign(vehicles=count, vehicle_cost=count * each)


def _complete(study: Study, network: Network, rows: pd.DataFrame) -> pd.DataFrame:
    labels = label_products(study, network, network.product_names.numbered(rows["product"]))
    is_make = rows["action"] == "make"
    rows = rows.assign(
        **{name: remove_noise(rows[name], least=0) for name in FIGURES}
    )  # a gram may cost 1e-9
    rows = rows.assign(
        unit=rows["unit"].where(is_make, labels["unit"]),
        description=rows["description"].where(is_make, labels["description"]),
        currency=study.settings.units.named_currency or None,
        date=find_first_days(study, rows["period"]),
        due_date=find_first_days(study, rows["due_period"]),
        sell_by=_find_sell_by(study, network, rows),
        **{name: rows[name].where(rows[name] > 0) for name in FIXED_COSTS},
    )
    return ACTIONS.frame(rows.assign(id=_make_ids(rows)))


def count_periods_left(network: Network, rows: pd.DataFrame) -> pd.Series:
    """In how many periods after its own an action's goods could still be sold."""
    shelf_life = network.products.shelf_life[network.product_names.numbered(rows["product"])]
    return shelf_life - 1 - rows["age"].fillna(0).astype(float)


def _find_sell_by(study: Study, network: Network, rows: pd.DataFrame) -> Array:
    left = count_periods_left(network, rows)
    has_date = rows["age"].notna() & (left * (study.settings.period_days or 1) <= MAX_LIFE_DAYS)
    return find_last_days(study, (rows["period"] + left.where(has_date)).astype("Int64"))


def _make_ids(rows: pd.DataFrame) -> list[str]:
    """Such as ship-20270104-5d41402abc4b2a-2: the action, its date, a digest of its names, and any age.

    Nothing in it moves with the quantity or, where there are dates, with the horizon.
    """
    when = rows["date"].dt.strftime("%Y%m%d").fillna("p" + rows["period"].astype("str"))
    names = zip(*(rows[name].fillna("").tolist() for name in NAMES), strict=True)
    # Lengths keep (ab, c) apart from (a, bc).
    keys = ("".join(f"{len(name)}:{name}" for name in each) for each in names)
    digests = (blake2b(key.encode(errors="replace"), digest_size=ID_BYTES).hexdigest() for key in keys)
    ages = ("-" + rows["age"].astype("str")).fillna("")
    parts = zip(rows["action"].tolist(), when.tolist(), digests, ages.tolist(), strict=True)
    return [f"{action}-{day}-{digest}{age}" for action, day, digest, age in parts]
