"""The best use of given ovens, as a plan: each stall buys from its cheapest oven first."""

from bakery.declarations import BakeryOptions
from provender.core import results
from provender.core.plan import Plan
from provender.models.common.tabulating import design_table, fill_rate, kpi_table, scenario_table


def operate(study, ovens):
    goodwill = BakeryOptions.of(study).goodwill
    lanes = study["lanes"].sort_values("unit_cost")
    lanes = list(lanes[lanes["origin"].isin(ovens) & (lanes["unit_cost"] < goodwill)].itertuples())
    loss = {(row.scenario, row.site, row.period): row.loss for row in study.resolved("outages").itertuples()}
    orders = list(study.resolved("demand").itertuples())
    built = study["capacities"].loc[study["capacities"]["site"].isin(ovens), ["site", "fixed_cost"]]
    flows, service, costs = [], [], [{"category": "rent", "amount": built["fixed_cost"].sum()}]
    for scenario in study["scenarios"]["scenario"]:
        carted = lacking = 0.0
        for order in orders:
            when, left = {"scenario": scenario, "period": order.period}, order.quantity
            for lane in (each for each in lanes if each.destination == order.site):
                sent = min(left, order.quantity * (1 - loss.get((scenario, lane.origin, order.period), 0)))
                ends = {"origin": lane.origin, "destination": order.site}
                flows.append({**when, **ends, "quantity": sent, "cost": sent * lane.unit_cost})
                left, carted = left - sent, carted + sent * lane.unit_cost
            met = {"demand": order.quantity, "delivered": order.quantity - left, "shortage": left}
            service.append({**when, "site": order.site, **met})
            lacking += left
        lines = {"carting": carted, "goodwill": goodwill * lacking}
        costs += [{"scenario": scenario, "category": name, "amount": value} for name, value in lines.items()]

    rows = {"flows": [row for row in flows if row["quantity"]], "service": service, "costs": costs}
    tables = {table.name: table.frame(rows.get(table.name, ())) for table in results.PLAN_TABLES}
    tables["design"] = design_table(study, built.to_dict("records"))
    tables["scenarios"] = scenario_table(study, tables["costs"], "min")
    tables["kpis"] = kpi_table(study, {"fill_rate": (fill_rate(study, tables["service"]), "share")})
    cost = float(tables["scenarios"]["objective"] @ tables["scenarios"]["probability"])
    return Plan("every_design", "optimal", "min", cost, cost, tables)
