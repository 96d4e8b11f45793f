"""Where goods come from: opening stock, supply and production."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import NONE, Array, Rows, figures, remaining
from provender.models.supply_network.audit.ledger import AGED, AT_SITE, GOODS, RUNS, Ledger


def opening_stock(ledger: Ledger) -> Iterator[str]:
    """All of it comes to hand, unless its site is closed, it is past its life or it comes too late."""
    rows = ledger.opening
    stated = ledger.done("opening")
    told = np.isin(rows["product"], stated["product"][stated["age"] != NONE])
    rows = ledger.everywhere(rows.assign(age=np.where(told, rows["age"], NONE)), "scenario")
    yield from ledger.compare("opening stock", AGED, ledger.total(stated, AGED), ledger.total(rows, AGED))


def supply(ledger: Ledger) -> Iterator[str]:
    """Supply lies between its minimum and its capacity, both less the loss."""
    supplied, table = ledger.done("supplied"), ledger.spelled("supply", *GOODS[1:])
    terms = ledger.joined(
        supplied, table.rename(columns={"co2_kg": "co2"}), GOODS[1:], capacity=np.inf, unit_cost=0, co2=0
    )
    most = remaining(terms["capacity"], ledger.loss(supplied, "site", "product"))
    yield from ledger.each("supply", supplied, "quantity", np.where(terms["listed"], most, 0), "at most")
    owed = ledger.everywhere(ledger.at_open_sites(table[table["minimum"] > 0]), "scenario")
    least = owed["minimum"] * (1 - ledger.loss(owed, "site", "product"))
    yield from ledger.each(
        "supply", owed, ledger.at(ledger.total(supplied, GOODS), owed, GOODS), least, "at least"
    )
    quantity = supplied["quantity"]
    yield from ledger.priced("supply", supplied, quantity * terms["unit_cost"], quantity * terms["co2"])


def production(ledger: Ledger) -> Iterator[str]:
    """Runs keep their capacity, lot and space, take their inputs, and give what outages leave."""
    runs, table = ledger["production"], ledger.spelled("production", *RUNS[1:])
    zeros = dict.fromkeys(
        ("unit_cost", "co2_kg", "lead_time", "setup_cost", "min_lot", "space", "turnaround"), 0
    )
    terms = ledger.joined(runs[RUNS], table, RUNS[1:], capacity=np.inf, **zeros).assign(runs=runs["runs"])
    most = remaining(terms["capacity"], ledger.loss(runs, "site", "recipe"))
    yield from ledger.each("runs", runs, "runs", np.where(terms["listed"], most, 0), "at most")
    yield from ledger.each("the least lot", runs, "runs", terms["min_lot"], "at least")
    yield from ledger.each("a set-up's cost", runs, figures(runs["setup_cost"], 0), terms["setup_cost"])
    ledger.charge("setup", runs, terms["setup_cost"])
    yield from ledger.priced(
        "production", runs, runs["runs"] * terms["unit_cost"], runs["runs"] * terms["co2_kg"]
    )

    end = (terms["period"] + terms["lead_time"]).astype(int)
    yield from ledger.each("the period in which runs end", runs, "end_period", end)
    yield from ledger.never("runs end after the horizon", runs, end > ledger.last)
    started = terms.assign(first=terms["period"] + 1, end=end)
    started["completed"] = started["runs"] * _surviving(ledger, started)
    yield from ledger.each("runs completed", runs, "completed", started["completed"])

    begun = ledger.at_open_sites(ledger.spread(ledger.study["under_way"], "site", "recipe"))
    begun = begun.assign(end=begun["period"].astype(int), period=1, first=1)
    begun = ledger.everywhere(ledger.joined(begun, table, RUNS[1:], space=0, turnaround=0), "scenario")
    begun["completed"] = begun["runs"] * _surviving(ledger, begun)
    yield from _space(ledger, started, begun)
    yield from _recipes(ledger, started, pd.concat([started, begun], ignore_index=True))


def _surviving(ledger: Ledger, runs: Rows) -> Array:
    share = np.ones(len(runs))
    for period in ledger.outages["recipe"]["period"].unique():
        exposed = ((runs["first"] <= period) & (period <= runs["end"])).to_numpy()
        share[exposed] *= 1 - ledger.loss(runs[exposed].assign(period=period), "recipe")
    return share


def _space(ledger: Ledger, started: Rows, begun: Rows) -> Iterator[str]:
    room = ledger.of_sites("space", np.inf)
    started, begun = (
        rows[np.isfinite(room[rows["site"]]) & (rows["space"] > 0)] for rows in (started, begun)
    )
    new = _taking(ledger, started, np.maximum(1, started["lead_time"] + started["turnaround"]))
    old = _taking(ledger, begun, begun["end"] + begun["turnaround"] - 1)
    taken, before = (ledger.at(ledger.total(rows, AT_SITE), new, AT_SITE) for rows in (new, old))
    yield from ledger.each(
        "space for new runs", new, taken, np.maximum(0, room[new["site"]] - before), "at most"
    )


def _taking(ledger: Ledger, runs: Rows, periods: pd.Series) -> Rows:
    """The space that the runs take, in each period in which they do."""
    count = np.minimum(periods, ledger.last + 1 - runs["period"]).to_numpy(int)
    rows = runs[AT_SITE].assign(quantity=runs["runs"] * runs["space"])
    rows = rows.loc[rows.index.repeat(count)]
    return rows.assign(period=rows["period"] + rows.groupby(level=0).cumcount()).reset_index(drop=True)


def _recipes(ledger: Ledger, started: Rows, every: Rows) -> Iterator[str]:
    lines = ledger.spelled("recipes", "recipe", "product")[["recipe", "product", "input", "output"]].fillna(0)
    taken = started[[*RUNS, "runs"]].merge(lines)
    wanted = ledger.total(taken, GOODS, taken["runs"] * taken["input"])
    yield from ledger.compare("inputs used", GOODS, ledger.total(ledger.done("used"), GOODS), wanted)
    ended = every[every["end"] <= ledger.last]
    given, by = (
        ended.assign(period=ended["end"])[[*RUNS, "runs", "completed"]].merge(lines),
        [*GOODS, "recipe"],
    )
    for activity, count in (("made", given["completed"]), ("destroyed", given["runs"] - given["completed"])):
        wanted = ledger.total(given, by, count * given["output"])
        yield from ledger.compare(f"outputs {activity}", by, ledger.total(ledger.done(activity), by), wanted)
