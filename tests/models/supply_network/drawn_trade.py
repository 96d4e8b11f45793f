"""Terms of trade, laid at random over a drawn study.

Each rule draws from a stream of its own, so a study can be drawn again with all its rules but one.
"""

import random
from datetime import date, timedelta

START = date(2027, 1, 4)
PERIOD_DAYS = 7
AGEING = ("breast", "leg")


def add_terms_of_trade(tables, settings, seed, hard, rules):
    settings |= {"start": START, "period_days": PERIOD_DAYS}
    for rule in rules:
        RULES[rule](_Terms(f"{seed} {rule}", tables, settings, hard))


def pick_rules(seed):
    """Few of those with integers, or a proof would take long."""
    draw = random.Random(f"{seed} rules")
    picked = draw.sample(INTEGER_RULES, draw.choice([0, 1, 2, 2, 3]))
    picked += [rule for rule in RULES if rule not in INTEGER_RULES and draw.random() < 0.4]
    return [rule for rule in RULES if rule in picked]


class _Terms(random.Random):
    def __init__(self, seed, tables, settings, hard):
        super().__init__(seed)
        self.tables = tables
        self.settings = settings
        self.hard = hard
        self.periods = settings["periods"]
        self.products = {row["product"]: row for row in tables["products"]}

    def some(self, chance, **ranges):
        """Each column, with this chance, at a whole number in its range."""
        return {name: self.randint(*span) for name, span in ranges.items() if self.random() < chance}

    def pick(self, rows, chance=0.4):
        """One of the rows, and each of the others with this chance."""
        sure = self.randrange(len(rows))
        return [row for at, row in enumerate(rows) if self.random() < chance or at == sure]

    def period(self):
        return self.randint(1, self.periods)

    def add(self, table, row):
        self.tables.setdefault(table, []).append(row)

    def find(self, table, **cells):
        return [row for row in self.tables[table] if cells.items() <= row.items()]

    def list_supplies(self):
        return [row for row in self.tables["supply"] if row["product"] != "hours" or self.random() < 0.2]

    def add_order_line(self, site, product, day):
        line = {"site": site, "product": product, "date": START + timedelta(day)}
        line |= {"order": f"A{len(self.tables['demand'])}", "quantity": self.randint(1, 18)}
        line |= self.some(0.5, price=(5, 90), lost_sale_cost=(0, 60))
        if product == "frozen":  # it may have no undated row, and then it would have to be met
            line |= self.some(1 - 0.2 * self.hard, lost_sale_cost=(0, 90))
        else:
            line |= self.some(0.2, max_age=(0, 2))
        if self.hard and self.random() < 0.1:
            line["min_fill"] = 0.2
        self.add("demand", line)
        if self.random() < 0.3:  # on the same terms
            self.add("demand", line | {"order": f"{line['order']}b", "quantity": self.randint(1, 9)})

    def draw_place(self):
        return self.choice(
            [("C1", "leg"), ("C1", "leg"), ("C2", "breast"), ("shop", "fresh"), ("C2", "frozen")]
        )

    def order_lines(self):
        for _ in range(self.randint(2, 6)):
            self.add_order_line(*self.draw_place(), self.randrange(PERIOD_DAYS * self.periods + 3))

    def overdue_lines(self):
        for _ in range(self.randint(1, 2)):
            self.add_order_line(*self.draw_place(), -self.randint(1, 12))

    def forecasts_under_orders(self):
        """A scenario's forecast for a cell with lines. It may leave as little as before, and be no news."""
        for site, product in self.pick([("C2", "leg"), ("C2", "breast"), ("C1", "frozen")]):
            period = self.period() if self.random() < 0.2 else self.randint(2, self.periods)
            self.add_order_line(site, product, PERIOD_DAYS * (period - 1))
            for row in self.pick(self.tables["scenarios"]):
                cell = {"scenario": row["scenario"], "site": site, "product": product, "period": period}
                self.add("scenario_demand", cell | {"quantity": self.randint(0, 35)})

    def late_delivery(self):
        for row in self.pick(self.tables["demand"], 0.6):
            row |= {"backlog_cost": self.choice([0, 1, 3, 8])} | self.some(0.5, max_late=(0, 2))

    def optional_demand(self):
        for row in self.pick(self.tables["demand"], 0.3):
            row["optional"] = self.random() < 0.85
        self.add(
            "demand", {"site": "D2", "product": "leg", "quantity": self.randint(3, 15), "optional": True}
        )
        self.tables["demand"][-1] |= self.some(0.5, price=(5, 40), lost_sale_cost=(0, 30))

    def min_life(self):
        longest_days = PERIOD_DAYS * (min(self.products[name]["shelf_life"] for name in AGEING) - 1)
        for row in self.pick([row for row in self.tables["demand"] if row["product"] != "frozen"], 0.6):
            row["min_life"] = self.randint(longest_days // 2, longest_days)

    def maturing(self):
        for name in self.pick(["bird", *AGEING], 0.2):
            product = self.products[name]
            product["shelf_life"] = max(product.get("shelf_life", 4), 2)
            product["min_age"] = 2 if product["shelf_life"] > 2 and self.random() < 0.3 else 1
            if not self.find("storage", site="P", product=name):
                self.add("storage", {"site": "P", "product": name, "holding_cost": self.randint(0, 2)})

    def storage_by_period(self):
        for row in self.pick(self.tables["storage"] or [{"site": "depot", "holding_cost": 1}]):
            if self.random() < 0.4:  # only in some periods
                self.tables["storage"] = [each for each in self.tables["storage"] if each is not row]
            for period in self.pick(range(1, self.periods + 1)):
                own = {"site": row["site"], "product": row.get("product"), "period": period}
                own |= self.some(0.5, capacity=(0, 20), holding_cost=(0, 6))
                own |= self.some(0.3, minimum=(1, 6), final=(1, 9), final_value=(-4, 3))
                self.add("storage", own | self.some(1 - 0.2 * self.hard, shortfall_cost=(0, 40)))

    def runs_beyond_the_horizon(self):
        for row in self.pick(self.tables["production"]):
            row |= {"lead_time": self.randint(1, 2), "final_value": self.randint(0, 35)}
            row.setdefault("capacity", self.randint(8, 40))

    def purchase_lots(self):
        for row in self.pick(self.list_supplies(), 0.2):
            row |= self.some(0.6, min_lot=(8, 45), order_cost=(5, 90)) or {"order_cost": 40}

    def purchase_multiples(self):
        self.choice(self.list_supplies())["multiple"] = self.choice([7, 12.5, 15, 24])

    def run_multiples(self):
        self.choice(self.tables["production"])["multiple"] = self.choice([4, 7.5, 12, 20])

    def lane_multiples(self):
        lane = self.choice([row for row in self.tables["lanes"] if row["destination"] != "shop"])
        lane["multiple"] = self.choice([6, 7.5, 12, 20])
        if self.random() < 0.4:
            last_leg = {"origin": "D1", "destination": "C1", "mode": "van", "product": "leg", "unit_cost": 0}
            self.add("lanes", last_leg | {"distance_km": 5, "multiple": self.choice([4, 9])})

    def discounts(self):
        """The row for F1 takes the place of its group's second break, and leaves the first."""
        row = self.choice(self.list_supplies())
        if any(each.get("final_value", 0) > 0 for each in self.tables["storage"]):
            row.setdefault("capacity", 80)  # or cheap goods could be kept for that without end
        first = self.randint(8, 30)
        second = first + self.randint(5, 30)
        cell = {"site": row["site"], "product": row["product"]}
        self.add("discounts", cell | {"from_quantity": first, "unit_cost": self.randint(3, 6)})
        if self.random() < 0.7:
            self.add("discounts", cell | {"from_quantity": second, "unit_cost": self.choice([0.5, 1, 2])})
        if row["site"] == "farm" and self.random() < 0.4:
            self.add("discounts", cell | {"site": "F1", "from_quantity": second, "unit_cost": 2.5})

    def changeovers(self):
        for line in self.pick(
            self.find("recipes", recipe="cut") + self.find("recipes", product="leg", input=1)
        ):
            if "input" in line or self.random() < 0.2:
                line["setup"] = self.randint(1, 8)

    def changeovers_on_waste(self):
        """Whey must be taken, and costs money to throw away. So a set-up that uses it can pay with no run."""
        self.add("products", {"product": "whey", "shelf_life": 1, "disposal_cost": self.randint(3, 20)})
        self.add("supply", {"site": "P", "product": "whey", "minimum": self.randint(3, 10), "unit_cost": 1})
        self.add("recipes", {"recipe": "freeze", "product": "whey", "setup": self.randint(2, 9)})
        if not self.find("production", recipe="freeze"):
            row = {"site": "P", "recipe": "freeze", "unit_cost": self.randint(1, 4)}
            self.add(
                "production", row | self.some(0.4, setup_cost=(0, 40), lead_time=(0, 1), capacity=(0, 9))
            )

    def add_limit(self, row, **penalty):
        row |= {"over": self.choice(["period", "horizon"])} | self.some(0.3, period=(1, self.periods))
        self.add("limits", row | self.some(1 - 0.4 * self.hard, **penalty))

    def fill_limits(self):
        for filters in self.pick(
            [{}, {"site": "C1"}, {"product": "fresh"}, {"site": "south", "product": "leg"}]
        ):
            share = self.choice([0.2, 0.5, 0.8, 0.95, 1])
            self.add_limit({"measure": "fill", "minimum": share, **filters}, penalty=(1, 60))

    def spend_limits(self):
        for filters in self.pick([{}, {"site": "farm"}, {"site": "P"}, {"site": "north"}], 0.2):
            self.add_limit({"measure": "spend", "maximum": self.randint(30, 500), **filters}, penalty=(1, 4))

    def units(self):
        """A product with a unit counts by its weight in a fill limit."""
        for name in self.pick([*AGEING, "frozen"], 0.5):
            self.products[name]["unit"] = "case"

    def fair_shares(self):
        self.settings["options"]["fairness"] = self.choice([0.05, 0.15, 0.5])


# Those that add order lines come before those that give terms to any row of demand.
RULES = {
    rule.__name__: rule
    for rule in (
        _Terms.order_lines,
        _Terms.overdue_lines,
        _Terms.forecasts_under_orders,
        _Terms.optional_demand,
        _Terms.late_delivery,
        _Terms.maturing,
        _Terms.min_life,
        _Terms.storage_by_period,
        _Terms.runs_beyond_the_horizon,
        _Terms.purchase_lots,
        _Terms.purchase_multiples,
        _Terms.run_multiples,
        _Terms.lane_multiples,
        _Terms.discounts,
        _Terms.changeovers,
        _Terms.changeovers_on_waste,
        _Terms.fill_limits,
        _Terms.spend_limits,
        _Terms.units,
        _Terms.fair_shares,
    )
}
INTEGER_RULES = (
    "purchase_lots",
    "purchase_multiples",
    "run_multiples",
    "lane_multiples",
    "discounts",
    "changeovers",
    "changeovers_on_waste",
)
