"""The result tables of a plan."""

from typing import Any

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.declarations import SOURCE_ROW, Table
from provender.core.plan import Plan, Sense
from provender.core.study import Study
from provender.models.common.tabulating import cost_table, fill_rate, kpi_table, scenario_table
from provender.models.common.weighting import expected
from provender.models.supply_network.declarations import outputs, sense_of
from provender.models.supply_network.formulation.costs import cost_lines
from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.network import Futures, Network
from provender.models.supply_network.network.entries import Array, Entries, stacked, summed
from provender.models.supply_network.results.settling import limit_values, settled, vehicles_for


def plan_of(study: Study, layout: Layout, futures: Futures, paths: Array, method: str) -> Plan:
    """The plan, with no bound yet. `futures` are the study's scenarios, or stand in for them."""
    scenarios = pd.DataFrame({"scenario": futures.names, "probability": futures.probability})
    study, sense = study.with_tables(scenarios=scenarios), sense_of(study)
    tables = _Tabulator(study, layout, futures, settled(layout, futures, paths)).tables(sense)
    cost = expected(study, tables["costs"], "amount")
    return Plan(method, "feasible", sense, cost if sense == "min" else 0.0 - cost, None, tables)


def named(network: Network, futures: Futures, table: Table, **columns: Any) -> pd.DataFrame:
    """Rows of a result table from numbers, of which -1 is blank."""
    for name, values in columns.items():
        if name in network.axes:
            columns[name] = network.axes[name].labels(values)
        elif name == "scenario":
            columns[name] = pd.array(futures.names, dtype="str").take(values, allow_fill=True)
        elif name.endswith("period") or name in ("age", "limit_row"):
            columns[name] = pd.arrays.IntegerArray(
                values.astype(np.int64) + name.endswith("period"), values < 0
            )
    return table.frame(pd.DataFrame(columns, copy=False))


def limit_rows(study: Study, limits: Array) -> Array:
    return np.asarray(study["limits"][SOURCE_ROW].to_numpy(dtype=int, na_value=-1)[limits])


class _Tabulator:
    def __init__(self, study: Study, layout: Layout, futures: Futures, paths: Array) -> None:
        self.study, self.layout, self.network = study, layout, layout.network
        self.futures, self.paths = futures, paths
        self.is_open = paths[0, layout.open.column] > 0.5
        self.survival = futures.survival(self.network, layout.run)

    def tables(self, sense: Sense) -> dict[str, pd.DataFrame]:
        tables = {
            **self.design(),
            "flows": self.flows(),
            "inventory": self.inventory(),
            "operations": self.operations(),
            "production": self.production(),
            "sales": self.sales(),
            "service": self.service(),
            "limit_use": self.limit_use(),
            "costs": self.costs(),
            "marginal_values": outputs.MARGINAL_VALUES.frame(),
        }
        return {
            **tables,
            "scenarios": scenario_table(self.study, tables["costs"], sense),
            "kpis": self.kpis(tables),
        }

    def frame(self, table: Table, **columns: Any) -> pd.DataFrame:
        return named(self.network, self.futures, table, **columns)

    def used(self, block: Entries, amounts: Array | None = None) -> Entries:
        """The block's rows in each scenario in which they are not zero, with their `quantity`."""
        amounts = self.paths[:, block.column] if amounts is None else amounts
        scenario, at = np.nonzero(amounts > 0)
        return block[at].having(scenario=scenario, quantity=amounts[scenario, at])

    def where(self, rows: Entries) -> dict[str, Array]:
        age = np.where(self.network.products.tracked[rows.product], getattr(rows, "age", 0), -1)
        return vars(rows.only("scenario", "period", "site", "product", "quantity").having(age=age))

    def design(self) -> dict[str, pd.DataFrame]:
        layout, network, chosen = self.layout, self.network, self.paths[0]
        size = layout.size[chosen[layout.size.column] > 0.5]
        active = network.sites.sized.copy()
        for sites in (
            network.supply.site,
            network.production.site,
            network.storage.site,
            network.reserves.site,
            network.lanes.origin,
        ):
            active[sites] = True
        sized = pd.DataFrame(vars(size.only("option", "capacity", "storage", "fixed_cost")), size.site)
        design = self.study["sites"][["site", "role", "latitude", "longitude"]].join(
            sized.replace(np.inf, np.nan)
        )
        design["fixed_cost"] = design["fixed_cost"].fillna(0.0)

        pairs = layout.pairs
        kept = (
            np.isfinite(network.sites.sources[pairs.destination])
            & self.is_open[pairs.origin]
            & self.is_open[pairs.destination]
        )
        pairs = pairs[kept & ~np.isin(pairs.key, layout.source.key[chosen[layout.source.column] < 0.5])]
        paid, reserve = (
            layout.paid[chosen[layout.paid.column] > 0.5],
            layout.reserve[chosen[layout.reserve.column] > 0],
        )
        kept = chosen[reserve.column]
        return {
            "design": outputs.DESIGN.frame(design[active & self.is_open]),
            "assignments": self.frame(
                results.ASSIGNMENTS, origin=pairs.origin, destination=pairs.destination
            ),
            "paid_lanes": self.frame(outputs.PAID_LANES, **vars(paid.only(*outputs.PAID_LANES.names))),
            "reserves": self.frame(
                outputs.RESERVES,
                **vars(reserve.only("site", "product")),
                quantity=kept,
                cost=kept * reserve.unit_cost,
            ),
        }

    def flows(self) -> pd.DataFrame:
        network, ship = self.network, self.used(self.layout.ship)
        lane, cargo, weight = network.lanes[ship.lane], network.cargo[ship.entry], ship.weight * ship.quantity
        trip = np.unique(
            (ship.scenario * network.periods + ship.period) * len(network.lanes) + ship.lane,
            return_inverse=True,
        )[1]
        load = np.bincount(trip, weight)[trip]
        vehicles = vehicles_for(load, lane.vehicle_capacity) * weight / load
        columns = self.where(ship)
        return self.frame(
            outputs.FLOWS,
            origin=columns.pop("site"),
            **columns,
            destination=ship.destination,
            mode=lane.mode,
            arrival_period=ship.period + ship.lead,
            vehicles=np.where(np.isfinite(lane.vehicle_capacity), vehicles, np.nan),
            cost=ship.quantity * cargo.unit_cost + vehicles * lane.vehicle_cost,
            co2_kg=ship.quantity * cargo.co2_kg,
        )

    def inventory(self) -> pd.DataFrame:
        return self.frame(results.INVENTORY, **self.where(self.used(self.layout.stock)))

    def outputs(self) -> tuple[Entries, Entries]:
        """What recipes put out, and what more they would have but for outages."""
        layout, graph = self.layout, self.layout.graph
        ending, old, new = graph.ending, graph.arriving, layout.outputs
        begun = np.tile(ending.runs * self.is_open[ending.site], (len(self.futures), 1))
        lasting = self.futures.survival(self.network, ending, under_way=True)
        planned = np.hstack(
            [self.paths[:, layout.run.column[new.run]] * new.quantity, begun[:, old.entry] * old.quantity]
        )
        share = np.hstack([self.survival[:, new.run], lasting[:, old.entry]])
        recipes = np.r_[layout.run.recipe[new.run], ending.recipe[old.entry]]
        lines = stacked([new.only("site", "product", "period"), old]).having(recipe=recipes)
        key = (
            self.network.cell(lines.site, lines.product, lines.period) * len(self.network.recipe_names.names)
            + lines.recipe
        )
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        made, destroyed = (
            self.used(lines[first], summed(group, planned * part, len(first))) for part in (share, 1 - share)
        )
        return made, destroyed

    def operations(self) -> pd.DataFrame:
        layout, network, products = self.layout, self.network, self.network.products
        opening = network.opening
        nodes, group = np.unique(
            layout.graph.node(opening.site, opening.product, opening.period, opening.age), return_inverse=True
        )
        at_hand = summed(group, opening.quantity * self.is_open[opening.site], len(nodes))
        supply, release, under = self.used(layout.supply), self.used(layout.release), self.used(layout.under)
        dump = self.used(layout.dump[~products.resource[layout.dump.product]])
        dump = dump.having(unit_cost=products.disposal_cost[dump.product])
        last_age = products.tracked[dump.product] & (dump.age + 1 == products.shelf_life[dump.product])
        made, destroyed = self.outputs()
        activities = {
            "opening": self.used(layout.graph.parts(nodes), np.tile(at_hand, (len(self.futures), 1))),
            "supplied": supply,
            "released": release.having(unit_cost=network.reserves.release_cost[release.entry]),
            "made": made,
            "destroyed": destroyed,
            "used": self.used(layout.use),
            "expired": dump[last_age],
            "dumped": dump[~last_age],
            "under_floor": under.having(
                age=np.full(len(under), -1),
                unit_cost=np.where(np.isfinite(under.shortfall_cost), under.shortfall_cost, 0.0),
            ),
        }
        rows = stacked(
            Entries(
                **self.where(rows),
                activity=np.full(len(rows), activity, dtype=object),
                recipe=getattr(rows, "recipe", np.full(len(rows), -1)),
                cost=rows.quantity * getattr(rows, "unit_cost", np.nan),
                co2_kg=rows.quantity * getattr(rows, "co2_kg", np.nan),
            )
            for activity, rows in activities.items()
        )
        return self.frame(
            outputs.OPERATIONS, **vars(rows[np.lexsort((rows.site, rows.period, rows.scenario))])
        )

    def production(self) -> pd.DataFrame:
        run = self.used(self.layout.run.having(run=np.arange(len(self.layout.run))))
        return self.frame(
            outputs.PRODUCTION,
            **vars(run.only("scenario", "period", "site", "recipe", "setup_cost")),
            runs=run.quantity,
            end_period=run.period + run.lead_time,
            completed=run.quantity * self.survival[run.scenario, run.run],
            cost=run.quantity * run.unit_cost,
            co2_kg=run.quantity * run.co2_kg,
        )

    def sales(self) -> pd.DataFrame:
        sold, demand = self.used(self.layout.sold), self.network.demand
        key = (sold.scenario * len(demand) + sold.entry) * self.network.products.ages.max() + sold.age
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        sold = sold[first].having(quantity=summed(group, sold.quantity, len(first)))
        sold = sold.having(**vars(demand.only("site", "product", "period")[sold.entry]))
        return self.frame(outputs.SALES, **self.where(sold), revenue=sold.quantity * sold.price)

    def service(self) -> pd.DataFrame:
        layout, demand, count = self.layout, self.network.demand, len(self.futures)
        shortage = self.paths[:, layout.short.column]
        shortage[:, layout.unfilled.entry] += self.paths[:, layout.unfilled.column]
        return self.frame(
            results.SERVICE,
            scenario=np.repeat(np.arange(count), len(demand)),
            **{name: np.tile(getattr(demand, name), count) for name in ("period", "site", "product")},
            demand=self.futures.demand.ravel(),
            delivered=(self.futures.demand - shortage).ravel(),
            shortage=shortage.ravel(),
        )

    def limit_use(self) -> pd.DataFrame:
        beyond, limits = self.layout.beyond, self.network.limits
        _, first, group = np.unique(
            beyond.limit * (self.network.periods + 1) + beyond.period, return_index=True, return_inverse=True
        )
        missed, values = (
            summed(group, self.paths[:, beyond.column], len(first)),
            limit_values(self.layout, self.paths)[:, first],
        )
        scenario, at = np.nonzero(
            (beyond.period[first] != DESIGN) | (np.arange(len(self.futures)) == 0)[:, None]
        )
        side = beyond[first[at]]
        own = [limits[number] for number in side.limit]
        return self.frame(
            outputs.LIMIT_USE,
            scenario=np.where(side.period == DESIGN, -1, scenario),
            period=np.where([limit.each_period for limit in own], side.period, -1),
            limit_row=limit_rows(self.study, side.limit),
            measure=[limit.measure for limit in own],
            value=values[scenario, at],
            minimum=[limit.minimum if np.isfinite(limit.minimum) else np.nan for limit in own],
            maximum=[limit.maximum if np.isfinite(limit.maximum) else np.nan for limit in own],
            beyond=missed[scenario, at],
            cost=missed[scenario, at] * np.where(np.isfinite(side.penalty), side.penalty, 0.0),
        )

    def costs(self) -> pd.DataFrame:
        """A line for each kind of cost that the study has."""
        lines = {
            name: self.paths[:, columns] @ each + 0.0
            for name, (columns, each) in cost_lines(self.layout).items()
            if each.any()
        }
        first = {name: lines.pop(name)[0] for name in outputs.DESIGN_COSTS if name in lines}
        own = pd.DataFrame(lines, index=self.futures.names).loc[self.study["scenarios"]["scenario"]]
        return cost_table(self.study, first, own)

    def kpis(self, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        study, service, operations = self.study, tables["service"], tables["operations"]
        emitted = sum(
            expected(study, tables[name], "co2_kg") for name in ("flows", "operations", "production")
        )
        kpis: dict[str, tuple[float | None, str]] = {
            "fill_rate": (fill_rate(study, service), "share"),
            "delivered": (expected(study, service, "delivered"), "{quantity}"),
            "shortage": (expected(study, service, "shortage"), "{quantity}"),
        }
        for activity in ("expired", "dumped"):
            kpis[activity] = expected(study, operations[operations["activity"] == activity]), "{quantity}"
        if len(study["reserves"]):
            kpis["reserve"] = float(tables["reserves"]["quantity"].sum()), "{quantity}"
        if emitted:
            kpis["co2_kg"] = emitted, "kg"
        return kpi_table(study, kpis)
