"""Small studies drawn at random, which mix every rule."""

import random

import pandas as pd
import pytest

from provender.core.dated import with_dates
from provender.core.declarations import Column
from provender.core.errors import NoPlanError, StudyError
from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.models.supply_network.declarations.inputs import DEMAND, TABLES
from provender.tasks.audit import audit
from provender.tasks.dates import in_periods
from provender.tasks.prepare import complete
from provender.tasks.solve import solve
from tests.models.supply_network.drawn_trade import add_terms_of_trade, pick_rules

DECLARATIONS = {table.name: table for table in TABLES}
SITES = {
    "F1": ("farm", "north"),
    "F2": ("farm", "south"),
    "P": ("plant", "north"),
    "D1": ("depot", "north"),
    "D2": ("depot", "south"),
    "C1": ("shop", "north"),
    "C2": ("shop", "south"),
}


def as_written(tables, **settings):
    """A study before derivation, as the plain program reads it. With a `start`, demand has dates."""
    declarations = DECLARATIONS | (with_dates([DEMAND]) if "start" in settings else {})
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    if "unit" in frames.get("demand", ()):  # which only the plain program converts here
        declarations["demand"] = declarations["demand"].with_columns(Column("unit", "text", "Of quantity."))
    return Study(
        parse_options(Settings, {"name": "test", "model": "supply_network", **settings}),
        declarations,
        {name: table.input_frame(frames.get(name, ())) for name, table in declarations.items()},
        given={name: frozenset(frame.columns) for name, frame in frames.items()},
    )


def prepare(written):
    """The study as the model reads it: in periods, derived, and with its scenarios."""
    if not written.settings.start:
        return complete(written)
    numbered = {name: rows.assign(source_row=rows.index + 2) for name, rows in written.tables.items()}
    return complete(in_periods(written.with_tables(**numbered), DECLARATIONS))


def drawn(seed, choices=True, hard=True, trade=()):
    """Tables and settings. Without `choices` it is a linear program; without `hard` it always has a plan.

    `trade` names rules of drawn_trade.py to lay over it, some of which have choices of their own.
    """
    draw = _Draw(seed, choices, hard)
    tables = {**draw.network(), **draw.stock(), **draw.futures(), "limits": draw.limits()}
    settings = {"periods": draw.periods, "solver": {"gap": 1e-8}}
    settings["options"] = {"foresight": draw.odds(0.2), "carbon_price": draw.choice([0, 0, 0.3])}
    if draw.odds(0.3):
        settings["risk"] = {"weight": draw.choice([0.4, 1.0]), "level": draw.choice([0.5, 0.8])}
    if trade:
        add_terms_of_trade(tables, settings, seed, hard, trade)
    return {name: rows for name, rows in tables.items() if rows}, settings


def draw_trading_study(seed, without=None):
    """As written, on the seed's own terms of trade. Few have the other choices too, which slow a proof."""
    rules = [rule for rule in pick_rules(seed) if rule != without]
    tables, settings = drawn(seed, choices=seed % 4 == 1, hard=seed % 3 == 0, trade=rules)
    return as_written(tables, **settings)


def proven_outcome(study):
    """The audited optimum, or why there is none. Compare two with `same_outcome`."""
    try:
        plan = solve(study)
    except NoPlanError as error:
        return error.status
    except StudyError as error:
        assert "profit has no bound" in str(error)
        return "unbounded"
    audit(study, plan)
    assert plan.status == "optimal"
    return plan.objective


def same_outcome(outcome):
    return outcome if isinstance(outcome, str) else pytest.approx(outcome, rel=1e-6, abs=1e-4)


class _Draw(random.Random):
    def __init__(self, seed, choices, hard):
        super().__init__(seed)
        self.choices, self.hard = choices, hard
        self.periods = self.randint(2, 4)

    def odds(self, chance):
        return self.random() < chance

    def some(self, chance, **ranges):
        """Each column, with this chance, at a whole number in its range."""
        return {name: self.randint(*span) for name, span in ranges.items() if self.odds(chance)}

    def choosing(self, chance, **ranges):
        return self.some(chance * self.choices, **ranges)

    def rows(self, chance, *rows):
        return [row for row in rows if self.odds(chance)]

    def period(self):
        return self.randint(1, self.periods)

    def network(self):
        sites = {
            name: {"site": name, "role": role, "region": region} for name, (role, region) in SITES.items()
        }
        for site in sites.values():
            site |= self.some(0.3, handling_cost=(0, 3), closing_cost=(-30, 60), space=(10, 90))
            site |= self.some(0.08, max_distance_km=(30, 60)) | self.choosing(0.2, sources=(1, 2))
            if self.odds(0.12):
                site["status"] = self.choice(["open", "closed"])
        capacities = [
            {"site": site, "option": option}
            | self.some(0.7, capacity=(5, 60), storage=(0, 40), fixed_cost=(0, 150))
            for site, option in self.rows(
                0.35 * self.choices,
                ("depot", "small"),
                ("D1", "small"),
                ("D2", "big"),
                ("F2", "a"),
                ("P", "a"),
                ("C2", "a"),
            )
        ]
        life = [{"shelf_life": self.choice([1, 2, 2, 3, 3, 9])} for _ in range(2)]
        products = [
            {"product": "bird"} | self.some(0.6, shelf_life=(1, 3)),
            {"product": "breast", "group": "fresh"} | life[0],
            {"product": "leg", "group": "fresh"} | life[1],
            {"product": "frozen"},
            {"product": "hours", "resource": True},
        ]
        for product in products:
            product |= self.some(0.4, disposal_cost=(0, 12)) | ({"weight": 1.5} if self.odds(0.3) else {})

        def supply(site, product, **more):
            row = {"site": site, "product": product, "unit_cost": self.randint(3, 9), **more}
            return row | self.some(0.7, capacity=(15, 50), co2_kg=(0, 9)) | self.some(0.25, minimum=(1, 15))

        def making(site, recipe, **more):
            row = {"site": site, "recipe": recipe, "unit_cost": self.randint(1, 4), **more}
            row |= self.some(0.5, capacity=(8, 50), co2_kg=(0, 5), space=(1, 2))
            return (
                row
                | self.some(0.3, lead_time=(0, 2), turnaround=(0, 2))
                | self.choosing(0.2, setup_cost=(0, 60), min_lot=(3, 25))
            )

        def lane(origin, destination, mode=None, product=None):
            row = {"origin": origin, "destination": destination, "mode": mode, "product": product}
            row |= {"distance_km": self.randint(5, 50)} | self.some(
                1 if mode is None else 0.3, unit_cost=(0, 5)
            )
            row |= self.some(0.25, lead_time=(0, 1), co2_kg=(0, 3))
            if product is None:
                row |= self.some(0.25, capacity=(0, 40)) | self.choosing(0.15, fixed_cost=(0, 80))
                row |= self.choosing(0.08, vehicle_capacity=(8, 25)) | {"vehicle_cost": self.randint(0, 20)}
            return row

        def wants(site, product, **more):
            row = {"site": site, "product": product, "quantity": self.randint(0, 20), **more}
            row |= self.some(0.85, price=(15, 70)) | self.some(
                0.5 if self.hard else 1, lost_sale_cost=(0, 40)
            )
            row |= {"min_fill": self.choice([0, 0.3])} if self.hard and self.odds(0.1) else {}
            return row | (self.some(0.3, max_age=(0, 1)) if product != "frozen" else {})

        lines = {
            "grow": {"hours": -1, "bird": 1},
            "cut": {"bird": -1, "hours": -0.2, "breast": 0.4, "leg": 0.5},
            "freeze": {"leg": -1, "frozen": 0.9},
            "thaw": {"frozen": -1, "leg": 0.9},
        }
        return {
            "sites": list(sites.values()),
            "capacities": capacities,
            "products": products,
            "supply": [
                supply("farm", "bird"),
                supply(None, "hours"),
                *self.rows(
                    0.3,
                    supply("F1", "bird"),
                    supply("farm", "bird", period=self.period()),
                    supply("D2", "fresh"),
                ),
            ],
            "recipes": [
                {"recipe": recipe, "product": product, "input" if amount < 0 else "output": abs(amount)}
                for recipe, amounts in lines.items()
                for product, amount in amounts.items()
            ],
            "production": [
                making("P", "cut"),
                making("farm", "grow"),
                *self.rows(
                    0.5,
                    making("P", "freeze"),
                    making("depot", "thaw"),
                    making("F1", "grow", period=self.period()),
                ),
            ],
            "under_way": self.rows(
                0.4,
                *(
                    {"site": site, "recipe": "grow", "runs": self.randint(5, 30), "period": self.period()}
                    for site in ("farm", "F1")
                ),
            ),
            "modes": [
                {"mode": "van", "cost_per_unit_km": 0.05, "co2_per_unit_km": 0.1},
                {"mode": "rail", "cost_per_unit_km": 0.01},
            ],
            "lanes": [
                lane("farm", "P", "van"),
                lane("P", "depot", "van"),
                lane("depot", "shop", "van"),
                *self.rows(
                    0.3,
                    lane("P", "D1", "van"),
                    lane("P", "depot", "rail"),
                    lane("depot", "depot"),
                    lane("plant", "C1"),
                    lane("depot", "shop", "van", "fresh"),
                    lane("D2", "shop", "van", "leg"),
                    lane("D1", "P"),
                ),
            ],
            "demand": [
                wants("shop", "fresh"),
                *self.rows(
                    0.4,
                    wants("C1", "leg"),
                    wants("shop", "fresh", period=self.period()),
                    wants("C2", "frozen"),
                    wants("D1", "breast"),
                ),
            ],
            "prices": [
                {"site": site, "product": product, "age": age, "price": self.randint(0, 80)}
                for site, product, age in self.rows(
                    0.25, (None, "fresh", 1), ("C1", "leg", None), (None, "breast", 0)
                )
            ],
        }

    def stock(self):
        def storing(site, product):
            row = {"site": site, "product": product, "holding_cost": self.randint(0, 3)}
            row |= self.some(0.3, capacity=(5, 30), final_value=(-4, 6)) | self.some(
                0.15, minimum=(1, 6), final=(1, 12)
            )
            row |= {"cover": self.choice([0.3, 1.2])} if self.odds(0.2) else {}
            return row | self.some(0.85 if self.hard else 1, shortfall_cost=(0, 40))

        def opening(site, product):
            return {
                "site": site,
                "product": product,
                "quantity": self.randint(1, 25),
                "period": self.choice([1, 1, self.period()]),
            }

        return {
            "storage": self.rows(
                0.5,
                storing("depot", None),
                storing("D1", "leg"),
                storing("P", "frozen"),
                storing("shop", "fresh"),
                storing("farm", "bird"),
            ),
            "opening_stock": self.rows(
                0.35,
                opening("depot", "fresh"),
                opening("D1", "leg"),
                opening("P", "bird"),
                opening("north", "frozen"),
            ),
            "reserves": [
                {
                    "site": site,
                    "product": product,
                    "unit_cost": self.randint(0, 4),
                    "release_cost": self.randint(7, 20),
                }
                | self.some(0.6, capacity=(3, 20))
                for site, product in self.rows(0.3, ("depot", "fresh"), ("P", "frozen"), ("C1", "breast"))
            ],
        }

    def limits(self):
        def limit(measure, low, high, **filters):
            side = "minimum" if self.odds(0.35) else "maximum"
            row = {"measure": measure, side: self.randint(low, high), **filters}
            if measure not in ("open", "fixed_cost"):
                row |= {"over": self.choice(["period", "horizon"])} | self.some(0.3, period=(1, self.periods))
            return row | self.some(0.6 if self.hard else 1, penalty=(1, 30))

        return self.rows(
            0.15,
            limit("open", 0, 2, site="depot"),
            limit("fixed_cost", 0, 150),
            limit("supplied", 5, 60),
            limit("supplied", 5, 40, site="south", product="bird"),
            limit("shipped", 3, 30, site="depot", destination="north"),
            limit("shipped", 3, 30, product="fresh", mode="van"),
            limit("co2", 50, 400),
            limit("co2", 10, 100, site="north", product="bird"),
            limit("co2", 10, 100, mode="van"),
        )

    def futures(self):
        names = ["calm", "a", "b", "c"][: self.choice([1, 2, 3, 3, 4])]
        weights = [self.randint(1, 5) for _ in names]
        tables = {"outages": [], "lane_outages": [], "scenario_demand": []}
        hits = [
            ("outages", {"site": "P"}),
            ("outages", {"site": "north"}),
            ("outages", {"site": "D2"}),
            ("outages", {"site": "farm", "product": "bird"}),
            ("outages", {"product": "hours"}),
            ("outages", {"site": "farm", "recipe": "grow"}),
            ("outages", {"site": "F1", "recipe": "grow"}),
            ("outages", {"recipe": "cut"}),
            ("lane_outages", {"origin": "P", "destination": "D1"}),
            ("lane_outages", {"mode": "van"}),
            ("lane_outages", {"origin": "D1"}),
            ("scenario_demand", {"site": "shop", "product": "fresh"}),
            ("scenario_demand", {"site": "C1", "product": "leg"}),
        ]
        shared = self.sample(hits, 1) if self.odds(0.3) else []
        for number, name in enumerate(names):
            for hit in self.sample(hits, self.randint(1, 3) if number else self.odds(0.1)) + shared * bool(
                number
            ):
                table, row = hit
                row = {
                    "scenario": name,
                    "period": 2 if hit in shared else self.randint(2, self.periods),
                    **row,
                }
                figure = (
                    {"quantity": self.randint(0, 35)}
                    if table == "scenario_demand"
                    else {"loss": self.choice([0, 0.3, 0.6, 1, 1])}
                )
                if hit in shared:
                    figure = dict.fromkeys(figure, 0.5)
                if not any(
                    row.items() <= other.items() and len(other) == len(row) + 1 for other in tables[table]
                ):
                    tables[table].append(row | figure)
        return tables | {
            "scenarios": [
                {"scenario": name, "probability": weight / sum(weights)}
                for name, weight in zip(names, weights, strict=True)
            ]
        }
