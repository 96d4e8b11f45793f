"""Small siting studies, and their answers by trying everything."""

from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize

from tests.support import make_study


def study_of(sites, options, gap=0.0, settings=None, **tables):
    solver = {"gap": gap}
    return make_study(
        "depot_siting", {"sites": sites, **tables}, options=options, solver=solver, **settings or {}
    )


def flat(*points, **columns):
    return [{"site": f"C{at}", "x": x, "y": y, **columns} for at, (x, y) in enumerate(points)]


class Case:
    """Customers at random on a flat map, perhaps with an existing depot and two suppliers."""

    def __init__(self, seed, customers, existing=0, suppliers=0, **options):
        random = np.random.default_rng(seed)
        self.points, self.weight = random.uniform(0, 100, (customers, 2)), random.integers(1, 10, customers)
        self.existing, self.suppliers = (
            random.uniform(0, 100, (count, 2)) for count in (existing, suppliers)
        )
        self.supply = random.integers(1, 10, suppliers)
        self.options = options | ({"inbound_cost_per_unit_km": 0.6} if suppliers else {})
        if "capacity" in options:  # given as a share of all demand
            self.options["capacity"] = float(
                max(self.weight.max(), np.ceil(options["capacity"] * self.weight.sum()))
            )

    def study(self, **settings):
        sites = flat(*self.points)
        sites += [
            {"site": f"E{at}", "x": x, "y": y, "role": "depot", "status": "open"}
            for at, (x, y) in enumerate(self.existing)
        ]
        sites += [
            {"site": f"S{at}", "x": x, "y": y, "role": "supplier"} for at, (x, y) in enumerate(self.suppliers)
        ]
        tables = {"demand": [{"site": f"C{at}", "quantity": each} for at, each in enumerate(self.weight)]}
        if len(self.supply):
            tables["supply"] = [{"site": f"S{at}", "capacity": each} for at, each in enumerate(self.supply)]
        return study_of(sites, self.options, **settings, **tables)

    def at(self, point):
        """Each customer's distance and cost from a depot here."""
        km = np.hypot(*(self.points - point).T)
        inbound = np.hypot(*(self.suppliers - point).T) @ self.supply / max(self.supply.sum(), 1)
        return km, self.weight * (km + 0.6 * inbound)

    def best(self):
        """The number of depots and the cost; None if there is no plan."""
        asked, price = self.options.get("depots"), self.options.get("depot_cost", 0)
        counts = np.atleast_1d(
            asked or range(max(1, len(self.existing)), len(self.points) + len(self.existing) + 1)
        )
        least = self._among_sites if self.options.get("where") == "sites" else self._anywhere
        best = None
        for count in counts:
            if best and price * count >= best[1]:
                break
            cost = least(count) + price * count
            if cost < (best[1] - 1e-9 if best else np.inf):
                best = (count, cost)
                if not asked and not price:
                    break
        return best

    def _among_sites(self, count):
        weight, options, rows = self.weight, self.options, np.arange(len(self.points))
        ways, best = np.array(list(product(range(count), repeat=len(rows)))), np.inf
        loads = np.stack([(ways == depot) @ weight for depot in range(count)])
        ways = ways[loads.max(axis=0) <= options.get("capacity", np.inf)]
        for new in combinations([*self.points, *self.suppliers], count - len(self.existing)):
            km, cost = np.array([self.at(point) for point in (*self.existing, *new)]).transpose(1, 0, 2)
            near = (km[ways, rows] <= options.get("within_km", np.inf)) @ weight
            kept = near >= options.get("share_within", 1) * weight.sum() - 1e-9
            best = min(best, cost[ways, rows].sum(axis=1).min(initial=np.inf, where=kept))
        return best

    def _anywhere(self, count):
        """Over every way to group the customers. `within_km` must be for all of them."""
        best, kept = np.inf, len(self.existing)
        for way in product(range(count), repeat=len(self.points)):
            groups = [tuple(at for at, own in enumerate(way) if own == depot) for depot in range(count)]
            best = min(best, sum(self._group(group, min(depot, kept)) for depot, group in enumerate(groups)))
        return best

    @cache  # noqa: B019
    def _group(self, members, depot):
        members, reach = list(members), self.options.get("within_km", 1e4)
        if not members or self.weight[members].sum() > self.options.get("capacity", np.inf):
            return np.inf if members else 0.0

        def cost(point):
            km, costs = self.at(point)
            return costs[members].sum() if km[members].max() <= reach + 1e-6 else np.inf

        if depot < len(self.existing):
            return cost(self.existing[depot])
        rule = {"type": "ineq", "fun": lambda point: reach - self.at(point)[0][members]}
        found = minimize(
            lambda point: self.at(point)[1][members].sum(),
            self.points[members].mean(0),
            constraints=rule,
            tol=1e-9,
        )
        return min(map(cost, [found.x, *self.points, *self.suppliers]))
