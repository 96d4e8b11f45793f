"""Runs of recipes: what they take and give, their set-ups, and the space that they need."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Array, Rows, apply_loss, read_floats
from provender.models.supply_network.audit.keys import (
    AT_SITE,
    GOODS,
    RUNS,
    SITE_RECIPE_PERIOD,
)
from provender.models.supply_network.audit.ledger import (
    AT_LEAST,
    AT_MOST,
    EXACTLY,
    Ledger,
)


def check_runs(ledger: Ledger) -> Iterator[str]:
    """run <= (1 - loss) x capacity, in whole multiples, by site, recipe and period."""
    runs = ledger["production"]
    terms = _join_terms(ledger, runs, capacity=np.inf, multiple=np.nan, unit_cost=0, co2_kg=0)
    capacity = np.where(terms["listed"], terms["capacity"], 0)
    most = apply_loss(capacity, ledger.find_loss(runs, "site", "recipe"))
    yield from ledger.require("runs", runs, "runs", AT_MOST, most)
    yield from ledger.forbid(
        "a site sets up where no run could start", runs, (runs["runs"] == 0) & (most == 0)
    )
    yield from ledger.require_multiples("runs", runs, runs["runs"], terms["multiple"])
    cost = runs["runs"] * terms["unit_cost"]
    co2_kg = runs["runs"] * terms["co2_kg"]
    yield from ledger.check_and_charge("production", runs, cost, co2_kg)


def check_run_ends(ledger: Ledger) -> Iterator[str]:
    """Runs end `lead_time` later. Those beyond the horizon need a `final_value`, which survivors earn."""
    runs = ledger["production"]
    new = _list_new_runs(ledger)
    yield from ledger.require("the period in which runs end", runs, "end_period", EXACTLY, new["end"])
    completed = _count_completed(ledger, new)
    yield from ledger.require("runs completed", runs, "completed", EXACTLY, completed)
    is_beyond = new["end"] > ledger.last_period
    yield from ledger.forbid("runs end after the horizon", runs, is_beyond & new["final_value"].isna())
    earned = completed * read_floats(new["final_value"], 0) * is_beyond
    ledger.charge("final_value", runs[RUNS].assign(period=ledger.last_period), -earned)


def check_inputs_and_outputs(ledger: Ledger) -> Iterator[str]:
    """used = sum(setup + input x run) when runs start; made = sum(output x completed run) when they end."""
    lines = ledger.resolve("recipes", "recipe", "product")
    lines = lines[["recipe", "product", "setup", "input", "output"]].fillna(0)
    new = _list_new_runs(ledger)
    inputs = new[[*RUNS, "runs"]].merge(lines)
    needed = ledger.sum_by(inputs, GOODS, inputs["setup"] + inputs["runs"] * inputs["input"])
    used = ledger.sum_by(ledger.select_operations("used"), GOODS)
    yield from ledger.require_totals("inputs used", GOODS, used, EXACTLY, needed)

    ended = pd.concat([new, _list_runs_under_way(ledger)], ignore_index=True)
    ended = ended[ended["end"] <= ledger.last_period]
    ended = ended.assign(period=ended["end"], completed=_count_completed(ledger, ended))
    outputs = ended[[*RUNS, "runs", "completed"]].merge(lines)
    by = [*GOODS, "recipe"]
    counts = {"made": outputs["completed"], "destroyed": outputs["runs"] - outputs["completed"]}
    for activity, count in counts.items():
        stated = ledger.sum_by(ledger.select_operations(activity), by)
        wanted = ledger.sum_by(outputs, by, count * outputs["output"])
        yield from ledger.require_totals(f"outputs {activity}", by, stated, EXACTLY, wanted)


def check_setups(ledger: Ledger) -> Iterator[str]:
    """run >= min_lot, and the set-up is paid, by site, recipe and period with a run or a set-up alone."""
    runs = ledger["production"]
    terms = _join_terms(ledger, runs, min_lot=0, setup_cost=0)
    yield from ledger.require("the least lot", runs, "runs", AT_LEAST, terms["min_lot"])
    stated_cost = read_floats(runs["setup_cost"], 0)
    yield from ledger.require("a set-up's cost", runs, stated_cost, EXACTLY, terms["setup_cost"])
    ledger.charge("setup", runs, terms["setup_cost"])


def check_space(ledger: Ledger) -> Iterator[str]:
    """space taken by new runs <= max(0, sites.space - what runs under way take), by site and period."""
    space = ledger.read_sites("space", np.inf)
    if np.isinf(space).all():
        return
    new = _list_new_runs(ledger)
    old = _list_runs_under_way(ledger)
    by_new = _list_space_taken(ledger, new, np.maximum(1, new["lead_time"] + new["turnaround"]))
    by_old = _list_space_taken(ledger, old, old["end"] + old["turnaround"] - 1)
    taken = ledger.sum_for(by_new, by_new, AT_SITE)
    free = space[by_new["site"]] - ledger.sum_for(by_new, by_old, AT_SITE)
    yield from ledger.require("space for new runs", by_new, taken, AT_MOST, np.maximum(0, free))


def _join_terms(ledger: Ledger, runs: Rows, **defaults: float) -> Rows:
    """The runs, with these columns of the input table `production`."""
    table = ledger.resolve("production", *SITE_RECIPE_PERIOD)
    return ledger.join(runs, table, SITE_RECIPE_PERIOD, **defaults)


def _list_new_runs(ledger: Ledger) -> Rows:
    """Outages can destroy them from the period `exposed_from` through `end`."""
    runs = ledger["production"][[*RUNS, "runs"]]
    runs = _join_terms(ledger, runs, lead_time=0, space=0, turnaround=0, final_value=np.nan)
    end = (runs["period"] + runs["lead_time"]).astype(int)
    return runs.assign(exposed_from=runs["period"] + 1, end=end)


def _list_runs_under_way(ledger: Ledger) -> Rows:
    """In each scenario, with the terms of period 1. Those at a closed site are abandoned."""
    runs = ledger.keep_open_sites(ledger.expand(ledger.study["under_way"], "site", "recipe"))
    runs = runs.assign(end=runs["period"].astype(int), period=1, exposed_from=1)
    return ledger.repeat_over(_join_terms(ledger, runs, space=0, turnaround=0), "scenario")


def _count_completed(ledger: Ledger, runs: Rows) -> Array:
    """Losses of a recipe compound."""
    survival = np.ones(len(runs))
    for period in ledger.outages["recipe"]["period"].unique():
        is_exposed = ((runs["exposed_from"] <= period) & (period <= runs["end"])).to_numpy()
        survival[is_exposed] *= 1 - ledger.find_loss(runs[is_exposed].assign(period=period), "recipe")
    return np.asarray(read_floats(runs["runs"]) * survival)


def _list_space_taken(ledger: Ledger, runs: Rows, duration: pd.Series) -> Rows:
    """A row for each run and each period in which it takes space."""
    periods = np.minimum(duration, ledger.last_period + 1 - runs["period"]).to_numpy(int)
    rows = runs[AT_SITE].assign(quantity=runs["runs"] * runs["space"])
    rows = rows.loc[rows.index.repeat(np.where(runs["space"] > 0, periods, 0))]
    periods_later = rows.groupby(level=0).cumcount()
    return rows.assign(period=rows["period"] + periods_later).reset_index(drop=True)


RULES = (check_runs, check_run_ends, check_inputs_and_outputs, check_setups, check_space)
