"""The livestock model written out a second time, in birds, for checks. It shares no rule's code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.units import KILOGRAMS
from provender.models.livestock_bilevel.declarations import LivestockOptions
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import Objective, set_objective
from provender.models.solvers.program import Compiler, Program

FLOCK = 1000  # birds are counted in thousands


@dataclass(frozen=True)
class Textbook:
    """Money is in units of `coin`. The follower's goal is its loss."""

    program: Program
    coin: float
    leader_cost: Objective
    entry_index: Objective
    follower_loss: Objective


def textbook(study: Study) -> Textbook:
    """It knows no outages, no site status and no prices by farm or market."""
    options, sites = LivestockOptions.of(study), study["sites"].set_index("site")
    farms, houses, markets = (study.sites(role) for role in ("farm", "slaughterhouse", "customer"))
    sizes = study["capacities"].set_index(["site", "option"])
    products, bird = study["products"].set_index("product"), study["growth_curve"].set_index("age_days")
    lanes = study["lanes"].set_index(["origin", "destination"])
    cost, km = lanes["unit_cost"].to_dict(), lanes["distance_km"].to_dict()
    demand = study.resolved("demand").set_index(["site", "product"])["quantity"].to_dict()
    wanted = {market: sum(demand.get((market, name), 0) for name in products.index) for market in markets}
    law, region = options.live_birds_stay_in_region, sites["region"]

    m = pyo.ConcreteModel()
    m.build = pyo.Var(list(sizes.index), domain=pyo.Binary)
    runs = [(farm, size, age) for farm, size in sizes.index if farm in farms for age in options.ages]
    m.run = pyo.Var(runs, domain=pyo.Binary)
    m.placed = pyo.Var(runs, domain=pyo.NonNegativeReals)
    roads = [(f, h) for f in farms for h in houses if (f, h) in cost and (not law or region[f] == region[h])]
    m.live = pyo.Var(roads, domain=pyo.NonNegativeReals)
    routes = [(h, c, name) for h in houses for c in markets if (h, c) in cost for name in products.index]
    m.ship = pyo.Var(routes, domain=pyo.NonNegativeReals)
    m.met = pyo.Var(list(demand), bounds=lambda _, *key: (0, demand[key]))
    m.rules = pyo.ConstraintList()
    rule = m.rules.add

    def built(*names: str) -> Any:
        return sum(m.build[key] for key in m.build if key[0] in names)

    invested = sum(sizes.at[key, "fixed_cost"] * m.build[key] for key in m.build)
    coin = float(products["price"].max())
    if options.budget is not None:
        rule(invested / coin <= options.budget / coin)
    for site in farms + houses:
        rule(built(site) <= 1)
        others = houses if site in farms else farms
        if law:
            rule(built(site) <= built(*(other for other in others if region[other] == region[site])))
    loss = transport = index = 0
    for farm in farms:
        own, site, grown = [key for key in runs if key[0] == farm], sites.loc[farm], 0
        carriage = min((cost[h, farm] for h in study.sites("hatchery") if (h, farm) in cost), default=0)
        rule(sum(m.run[key] for key in own) <= 1)
        for key in own:
            size, age = key[:2], key[2]
            flocks = 365 / (age + options.cleanout_days)
            rule(m.run[key] <= m.build[size])
            rule(m.placed[key] <= sizes.at[size, "capacity"] / FLOCK * m.run[key])
            birds = FLOCK * flocks * m.placed[key]
            chicks = birds / (1 - site["chick_loss"])
            grown += birds * site["survival"] * bird.at[age, "survival"] * bird.at[age, "weight_kg"]
            loss += chicks * options.chick_price + flocks * sizes.at[size, "cleaning_cost"] * m.run[key]
            loss += birds * (bird.at[age, "feed_kg"] * options.feed_price + age * (options.daily_cost or 0))
            transport += chicks * carriage
        sent = sum(m.live[road] for road in roads if road[0] == farm)
        rule(grown / KILOGRAMS[study.settings.units.quantity] == sent)
    transport += sum(cost[road] * m.live[road] for road in roads)
    for house in houses:
        intake = sum((1 - sites.at[f, "road_loss"]) * m.live[f, h] for f, h in roads if h == house)
        rule(intake <= sum(sizes.at[key, "capacity"] * m.build[key] for key in m.build if key[0] == house))
        rule(intake == sum(m.ship[r] / products.at[r[2], "meat_yield"] for r in routes if r[0] == house))
    for market in markets:
        for name, product in products.iterrows():
            own = [route for route in routes if route[1:] == (market, name)]
            sent = sum(m.ship[route] for route in own)
            arrived = (1 - product["shrinkage"]) * sent
            met = m.met[market, name] if (market, name) in demand else 0
            rule(met <= arrived)
            loss += product["processing_cost"] * sent
            loss -= product["price"] * (met + (1 - product["surplus_discount"]) * (arrived - met))
            transport += sum(cost[route[:2]] * m.ship[route] for route in own)
            index += sum(km[route[:2]] / wanted[market] * m.ship[route] for route in own)
        rule(
            sum(m.met[key] for key in demand if key[0] == market) >= options.min_region_fill * wanted[market]
        )
    rule(sum(m.met.values()) >= options.min_fill * sum(wanted.values()))

    repaid = sum((1 + options.interest_rate) ** -year for year in range(1, int(options.asset_years) + 1))
    compiler = Compiler(m)
    return Textbook(
        compiler.program(0),
        coin,
        Objective.of(compiler, "leader_cost", (invested / repaid + transport) / coin),
        Objective.of(compiler, "market_entry_index", index),
        Objective.of(compiler, "follower_loss", loss / coin),
    )


def follower_program(book: Textbook, design: pd.DataFrame, assignments: pd.DataFrame) -> Program:
    """The program with the leader's sizes and markets fixed."""
    built = set(zip(design["site"], design["option"], strict=True))
    entered = set(zip(assignments["origin"], assignments["destination"], strict=True))
    columns = book.program.columns
    shut = np.array([name == "ship" and key[:2] not in entered for name, key in columns])
    chosen = [float(key in built) for name, key in columns if name == "build"]
    return book.program.fixed(book.program.mask("build"), chosen).fixed(shut, 0.0)


def follower_gain(study: Study, plan: Plan, control: Control) -> float:
    """A proven limit on what the follower could gain by leaving the plan, as a share of its profit."""
    book = textbook(study)
    program = follower_program(book, plan["design"], plan["assignments"])
    bound = solve_program(set_objective(program, book.follower_loss), control).bound
    published = plan.kpis["follower_profit"]
    if bound is None or not published:
        return float("nan")
    return (-bound * book.coin - published) / abs(published)
