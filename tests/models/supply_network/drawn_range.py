"""Small ranges of products drawn at random, which share hours, bulk, lanes, room and limits."""

import random

from provender.tasks.prepare import complete
from tests.models.supply_network.drawn import as_written

SITES = {"P1": "plant", "P2": "plant", "D1": "depot", "D2": "depot", "S1": "shop", "S2": "shop", "S3": "shop"}


def draw_range(seed, integers=False, periods=None, buffers=False, **solver):
    draw = _Range(seed, integers, periods)
    tables = draw.make() | draw.move() | draw.sell() | draw.vary()
    if buffers:
        tables["demand"] = [row | {"variation": 0.3} for row in tables["demand"]]
        tables["safety_stock"] = [
            {"site": "depot", "product": "K0", "service_level": 0.9},
            {"site": "D1", "product": "K1"},
        ]
    settings = {"periods": draw.periods, "solver": {"gap": 1e-8, "workers": 1} | solver}
    if len(tables.get("scenarios", ())) and draw.odds(0.4):
        settings["risk"] = {"weight": 0.4, "level": 0.6}
    return complete(as_written({name: rows for name, rows in tables.items() if rows}, **settings))


class _Range(random.Random):
    def __init__(self, seed, integers, periods):
        super().__init__(seed)
        self.integers = integers
        self.periods = periods or self.randint(3, 4 if integers else 8)
        lives = (self.periods // 2, self.periods - 1) if periods else (1, 2, 2, 3, 3, 4, 6, 20)
        self.life = {
            f"K{number}": self.choice(lives) for number in range(self.randint(3, 4 if integers else 6))
        }
        self.is_hard = self.odds(0.25)

    def odds(self, chance):
        return self.random() < chance

    def some(self, chance, **ranges):
        return {name: self.randint(*span) for name, span in ranges.items() if self.odds(chance)}

    def lumpy(self, chance, **ranges):
        return self.some(chance * self.integers, **ranges)

    def make(self):
        products = [{"product": "bulk", "shelf_life": 1}, {"product": "hours", "resource": True}]
        recipes, production = [], []
        supply = [
            {
                "site": site,
                "product": product,
                "unit_cost": self.randint(1, 6),
                "capacity": self.randint(*most),
            }
            | (self.lumpy(0.15, multiple=(3, 9)) if product == "bulk" else {})
            for site in ("P1", "P2")
            for product, most in (("bulk", (60, 150)), ("hours", (60, 120) if self.is_hard else (15, 70)))
        ]
        for product, life in self.life.items():
            row = {"product": product, "group": "packed", "shelf_life": life} | self.some(
                0.5, disposal_cost=(0, 5)
            )
            products.append(row | ({"min_age": 1} if life > 2 and self.odds(0.08) else {}))
            if self.odds(0.25):
                terms = self.some(0.4, capacity=(20, 60)) | self.lumpy(
                    0.5, order_cost=(10, 90), multiple=(4, 12)
                )
                supply.append({"site": "D1", "product": product, "unit_cost": self.randint(8, 20)} | terms)
            recipes += [
                {"recipe": product, "product": "bulk", "input": 1},
                {"recipe": product, "product": "hours", "input": self.choice([0.5, 0.8, 1.3])},
                {"recipe": product, "product": product, "output": 1},
            ]
            for site in self.sample(["P1", "P2"], self.randint(1, 2)):
                row = {"site": site, "recipe": product, "unit_cost": self.randint(1, 6)}
                row |= self.lumpy(0.4, setup_cost=(10, 120)) | self.lumpy(
                    0.15, min_lot=(5, 25), multiple=(3, 10)
                )
                production.append(row | self.some(0.15, lead_time=(1, 1)))
        if self.odds(0.3):
            recipes.append({"recipe": "K0", "product": "K1", "output": 0.3})
        return {"products": products, "supply": supply, "recipes": recipes, "production": production}

    def move(self):
        def lane(origin, destination, slow):
            row = {
                "origin": origin,
                "destination": destination,
                "product": "packed",
                "unit_cost": self.randint(1, 5),
            }
            return row | self.some(slow, lead_time=(1, 2)) | self.some(0.15, capacity=(15, 60))

        lanes = [
            lane(plant, depot, 0.3) | self.lumpy(0.15, multiple=(3, 8))
            for plant in ("P1", "P2")
            for depot in ("D1", "D2")
        ]
        for row in lanes:
            if self.integers and self.odds(0.2):
                row |= {"vehicle_capacity": 20, "vehicle_cost": self.randint(10, 50)}
        lanes += [lane(depot, shop, 0.1) for depot in ("D1", "D2") for shop in ("S1", "S2", "S3")]
        lanes += [lane("D1", "D2", 0.3), lane("D2", "D1", 0.3)] * self.odds(0.3)
        storage = [{"site": "plant", "product": "packed", "holding_cost": 0.2}]
        storage.append(
            {"site": "depot", "product": "packed", "holding_cost": 0.4} | self.some(0.3, final_value=(1, 9))
        )
        if self.odds(0.6):
            storage[-1] |= {"cover": self.choice([0.3, 1]), "shortfall_cost": self.randint(1, 12)}
        storage += [{"site": "S1", "product": "packed", "holding_cost": 0.5}] * self.odds(0.3)
        opening = [
            {"site": site, "product": product, "quantity": self.randint(5, 40), "age": self.randrange(life)}
            | self.some(0.25, period=(2, 3))
            for product, life in self.life.items()
            for site in ("P1", "D1", "D1", "D2")
            if self.odds(0.4)
        ]
        has_room = self.odds(0.3)
        sites = [
            {"site": site, "role": role} | ({"status": "open"} if site == "D1" and has_room else {})
            for site, role in SITES.items()
        ]
        capacities = [
            {"site": "D1", "storage": self.randint(20, 80), "capacity": self.randint(50, 150)}
        ] * has_room
        return {
            "sites": sites,
            "lanes": lanes,
            "storage": storage,
            "opening_stock": opening,
            "capacities": capacities,
        }

    def sell(self):
        demand, prices = [], []
        for product, life in self.life.items():
            for site in ("S1", "S2", "S3"):
                terms = {"price": self.randint(20, 50)} | self.some(0.5, lost_sale_cost=(1, 15))
                terms |= self.some(0.35, max_age=(life // 2, life - 1)) | self.some(0.1, backlog_cost=(1, 6))
                for period in range(1, self.periods + 1):
                    quantity = self.randint(0, 6) + 10 * (period > self.periods * 0.6)
                    is_floored = self.is_hard and period > 3 and self.odds(0.3)
                    floor = {"min_fill": self.choice([0.5, 1])} if is_floored else {}
                    demand.append(
                        {"site": site, "product": product, "period": period, "quantity": quantity}
                        | terms
                        | floor
                    )
            if life > 1 and self.odds(0.1):
                prices.append({"site": "S2", "product": product, "age": 1, "price": self.randint(5, 30)})
        return {"demand": demand, "prices": prices}

    def vary(self):
        limits = [
            row
            for row in (
                {"measure": "shipped", "site": "P1", "minimum": self.randint(10, 80)}
                | self.some(0.5, penalty=(1, 30)),
                {"measure": "spend", "over": "period", "maximum": self.randint(400, 1500)},
                {"measure": "fill", "site": "S3", "minimum": 0.6} | self.some(0.7, penalty=(5, 60)),
            )
            if self.odds(0.15)
        ]
        if not self.odds(0.3):
            return {"limits": limits}
        scenarios = [
            {"scenario": name, "probability": odds}
            for name, odds in (("calm", 0.5), ("fire", 0.3), ("flu", 0.2))
        ]
        outages = [
            {"scenario": "fire", "site": "P1", "period": self.randint(2, self.periods), "loss": 1},
            {"scenario": "flu", "site": "plant", "product": "hours", "period": self.periods, "loss": 0.6},
        ]
        reserves = [
            {"site": "D2", "product": "K2", "unit_cost": 2, "release_cost": 15, "capacity": 30}
        ] * self.odds(0.4)
        return {"limits": limits, "scenarios": scenarios, "outages": outages, "reserves": reserves}
