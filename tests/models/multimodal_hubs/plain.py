"""The model's rules stated a second time, as plainly as possible, for `random_tables` only."""

from collections import defaultdict
from itertools import permutations, product

import highspy
from scipy.stats import norm

BIG = 2000


def plain_optimum(tables, periods, options, risk):
    """A range that holds the optimum."""
    h = highspy.Highs()
    h.silent()
    h.setOptionValue("threads", 1)
    h.setOptionValue("mip_rel_gap", 0)
    h.setOptionValue("mip_max_nodes", 500)
    h.setOptionValue("mip_feasibility_tolerance", 1e-8)
    sites, modes = ({row[key]: row for row in tables[key + "s"]} for key in ("site", "mode"))
    farms, hubs, towns = (
        [s for s in sites if sites[s]["role"] == role] for role in ("farm", "hub", "customer")
    )
    km = {(row["origin"], row["destination"], row["mode"]): row["distance_km"] for row in tables["lanes"]}
    if not options["direct"]:
        km = {lane: km[lane] for lane in km if lane[0] in hubs or lane[1] in hubs}
    share = defaultdict(
        lambda: 1, {(row["name"], row["period"]): row["share"] for row in tables["availability"]}
    )
    supply, demand = (
        {(row["site"], row["period"]): row for row in tables[name]} for name in ("supply", "demand")
    )
    replaced = {(row["scenario"], row["site"]): row["quantity"] for row in tables.get("scenario_demand", ())}
    spared = defaultdict(
        lambda: 1, {(r["scenario"], r["site"], r.get("period")): 1 - r["loss"] for r in tables["outages"]}
    )

    def total(terms):
        return h.qsum([0 * opened[hubs[0]], *terms])

    opened = {hub: h.addBinary() for hub in hubs}
    link = {(a, b): h.addBinary() for a, b, mode in km if mode == "truck" and (a in hubs or b in hubs)}
    sizes = [(row, h.addBinary()) for row in tables["capacities"]]
    if options["hubs"]:
        h.addConstr(total(opened.values()) == options["hubs"])
    for site in farms + towns:
        h.addConstr(total(x for ends, x in link.items() if site in ends) == 1)
    for (a, b), x in link.items():
        h.addConstr(x <= opened[a if a in hubs else b])
    built = {
        (hub, m): [(r, x) for r, x in sizes if (r["site"], r["mode"]) == (hub, m)]
        for hub in hubs
        for m in ("rail", "ship")
    }
    for (hub, _), choices in built.items():
        h.addConstr(total(x for _, x in choices) <= opened[hub])

    threshold, objective = h.addVariable(-highspy.kHighsInf), [row["fixed_cost"] * x for row, x in sizes]
    for row in tables["scenarios"]:
        s, cost, stock = row["scenario"], [], {}
        for t in range(1, periods + 1):
            flow = {(f, *lane): h.addVariable() for f in farms for lane in km if lane[0] in (f, *hubs)}
            trips = {lane: h.addIntegral() for lane in km}

            def moved(farm=None, origin=None, end=None, mode=None, flow=flow):
                wanted = (farm, origin, end, mode)
                return total(
                    x
                    for key, x in flow.items()
                    if all(w in (None, k) for w, k in zip(wanted, key, strict=True))
                )

            for (a, b, m), n in trips.items():
                h.addConstr(moved(None, a, b, m) <= modes[m]["vehicle_capacity"] * share[m, t] * n)
                cost.append(km[a, b, m] * modes[m]["vehicle_capacity"] * modes[m]["cost_per_unit_km"] * n)
            for f in farms:
                made = supply[f, t]["capacity"] * share[None, t] * spared[s, f, None]
                h.addConstr(moved(origin=f) <= made)
                cost.append(
                    supply[f, t]["unit_cost"]
                    * (made if options["production"] == "committed" else moved(origin=f))
                )
                for hub in hubs:
                    h.addConstr(moved(f, f, hub) <= made * spared[s, hub, t] * link.get((f, hub), 0))
                    received = {c: h.addVariable() for c in towns if (hub, c) in link}
                    h.addConstr(
                        moved(f, end=hub) == total([*(moved(f, hub, j) for j in hubs), *received.values()])
                    )
                    for c, x in received.items():
                        stock[f, hub, c, t] = held = h.addVariable(0, BIG * options["stock"])
                        h.addConstr(x <= BIG * link[hub, c])
                        h.addConstr(
                            share[c, t] * x + stock.get((f, hub, c, t - 1), 0) == moved(f, hub, c) + held
                        )
                        cost.append(sites[hub]["holding_cost"] * held)
            for c in towns:
                mean = replaced.get((s, c), demand[c, t]["quantity"])
                need, short = (
                    mean + float(norm.ppf(options["service_level"])) * demand[c, t]["std_dev"],
                    h.addVariable(),
                )
                h.addConstr(moved(end=c) + short == need)
                cost.append(sites[c]["lost_sale_cost"] * short)
                for hub in hubs:
                    h.addConstr(moved(None, hub, c) <= need * spared[s, hub, t] * link.get((hub, c), 0))
                for f in (f for f in farms if (f, c, "truck") in km):
                    direct = h.addBinary()
                    h.addConstr(moved(f, f, c) <= need * direct)
                    h.addConstr(total(moved(f, hub, c) for hub in hubs) <= need * (1 - direct))
            for ((hub, m), choices), end in product(built.items(), (0, 1)):
                limit = total(r["capacity"] * share[m, t] * spared[s, hub, t] * x for r, x in choices)
                h.addConstr(
                    total(n for lane, n in trips.items() if (lane[end], lane[2]) == (hub, m)) <= limit
                )
            if fleet := modes["truck"]["fleet"]:
                h.addConstr(
                    total(n for lane, n in trips.items() if lane[2] == "truck") <= fleet * share["truck", t]
                )
            if options["min_ship_share"]:
                orders = {order: h.addBinary() for order in permutations(hubs)}
                h.addConstr(total(orders.values()) == 1)
                for a, b in permutations(hubs, 2):
                    ahead = total(x for order, x in orders.items() if order.index(a) < order.index(b))
                    h.addConstr(moved(None, a, b) <= BIG * ahead)
            h.addConstr(
                moved(mode="ship") >= options["min_ship_share"] * (moved(mode="ship") + moved(mode="rail"))
            )
        excess = h.addVariable()
        h.addConstr(excess >= total(cost) - threshold)
        tail = threshold + excess * (1 / (1 - risk["level"]))
        objective.append(row["probability"] * ((1 - risk["weight"]) * total(cost) + risk["weight"] * tail))
    h.minimize(total(objective))
    return h.getInfo().mip_dual_bound, h.getObjectiveValue()
