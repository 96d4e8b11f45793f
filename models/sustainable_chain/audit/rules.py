"""Recheck a plan from the study and the result tables alone."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.auditing import (
    BLANK,
    NO_ROWS,
    check_allowed_values,
    check_at_most,
    check_built_sizes,
    check_rows_equal,
    collect_keys,
    equal,
    look_up,
    sum_by,
)
from provender.models.sustainable_chain.audit.figures import figures
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    DOMESTIC,
    ESSENTIAL_ROLES,
    FACILITY_ROLES,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SEGMENTS,
    SLAUGHTERHOUSE,
    SOURCE_ROLE,
    ChainOptions,
)

AT = ["site", "period"]
OF = ["site", "period", "product"]
ENDS = ["origin", "destination"]


class Audit:
    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.options = ChainOptions.of(study)
        self.sites = study["sites"].set_index("site")
        self.products = study["products"].set_index("product")
        self.design = plan["design"]
        role = self.sites["role"]
        flows = plan["flows"]
        self.flows = flows.assign(sender=flows["origin"].map(role), receiver=flows["destination"].map(role))
        self.operations = plan["operations"].assign(role=plan["operations"]["site"].map(role))
        self.assigned = self.flows[self.flows["receiver"].map(SOURCE_ROLE) == self.flows["sender"]]

    def findings(self) -> Iterator[str]:
        # Sums mean nothing over rows that name unknown sites, lanes or goods, so those come first and alone.
        misplaced = [*self._design(), *self._routes(), *self._activities()]
        yield from misplaced
        if not misplaced:
            for rule in (self._capacity, self._balances, self._service, self._sources, self._money):
                yield from rule()
            yield from figures(self.study, self.plan)

    def _sent(self, *roles: str) -> pd.DataFrame:
        return self.flows[self.flows["sender"].isin(roles)].rename(columns={"origin": "site"})

    def _received(self, *roles: str) -> pd.DataFrame:
        return self.flows[self.flows["receiver"].isin(roles)].rename(columns={"destination": "site"})

    def _did(self, activity: str, *roles: str) -> pd.DataFrame:
        rows = self.operations[self.operations["activity"] == activity]
        return rows[rows["role"].isin(roles)] if roles else rows

    def _rate(self, rows: pd.DataFrame, table: str, column: str) -> pd.Series:
        """A share that varies by site and period, for each of these rows; zero where none is given."""
        given = self.study.resolved(table).dropna(subset=column)
        rates = {(site, period): rate for site, period, rate in given[[*AT, column]].itertuples(False, None)}
        found = [rates.get(key, 0.0) for key in zip(rows["site"], rows["period"], strict=True)]
        return pd.Series(found, index=rows.index, dtype=float)

    def _design(self) -> Iterator[str]:
        yield from check_built_sizes(self.study, self.design, *FACILITY_ROLES)
        roles = set(self.design["site"].map(self.sites["role"]))
        yield from (f"no {role} is open" for role in ESSENTIAL_ROLES if role not in roles)
        if BACKUP in roles and not self.options.backup_depots:
            yield "a backup depot is open, though options.backup_depots is false"

    def _routes(self) -> Iterator[str]:
        """Goods of the right kind move between open sites, on a lane, in a suitable vehicle."""
        customers = self.sites.index[(self.sites["role"] == CUSTOMER) & (self.sites["status"] != "closed")]
        usable = {*self.design["site"], *customers}
        lanes = collect_keys(self.study["lanes"], *ENDS)
        refrigerated = dict(self.study["modes"][["mode", "refrigerated"]].itertuples(False, None))
        whole_bird = set(self.products.index[self.products["whole_bird"]])
        for origin, destination in self.plan["assignments"][ENDS].itertuples(False, None):
            if (origin, destination) not in lanes or not {origin, destination} <= usable:
                yield f"{origin} is assigned to {destination}, but one is closed or no lane joins them"
            elif SOURCE_ROLE.get(self.sites["role"][destination]) != self.sites["role"][origin]:
                yield f"{origin} cannot be a source of {destination}"
        for row in self.flows.itertuples():
            route = f"the flow from {row.origin} to {row.destination}"
            goods = {LIVE_BIRDS} if row.sender == FARM else set(self.products.index)
            if row.sender == SLAUGHTERHOUSE:
                goods = {RAW_MEAT} if row.receiver == PLANT else whole_bird
            if (row.origin, row.destination) not in lanes or not {row.origin, row.destination} <= usable:
                yield f"{route} has no lane, or a closed end"
            elif row.product not in goods or row.period not in self.study.periods:
                yield f"{route} cannot carry {row.product} in period {row.period}"
            elif pd.notna(row.mode) and refrigerated.get(row.mode) != (row.sender != FARM):
                yield f"{route} goes by {row.mode}, which does not suit {row.product}"

    def _activities(self) -> Iterator[str]:
        rows = self.operations[self.operations["activity"] != "disrupted"]
        for site in sorted(set(rows["site"]) - set(self.design["site"])):
            yield f"{site} operates, but is not open"
        products = list(self.products.index)
        possible = {
            *product(["placed", "died"], [FARM], [LIVE_BIRDS]),
            ("slaughtered", SLAUGHTERHOUSE, LIVE_BIRDS),
            *product(["decayed", "expired"], [PLANT], [RAW_MEAT]),
            *product(["made"], [PLANT], products),
            *product(["expired"], [PLANT, DEPOT, BACKUP], products),
            *product(["disrupted"], [CUSTOMER], products),
            *product(["backup"], [BACKUP], products),
        }
        for each in sorted(collect_keys(self.operations, "activity", "role", "product") - possible, key=str):
            yield f"an operation that the chain does not have: {each}"
        yield from check_allowed_values(
            self.plan,
            design=dict.fromkeys(("product", "mode"), BLANK),
            flows=dict.fromkeys(("age", "vehicles"), BLANK),
            inventory=NO_ROWS,
            operations={"age": BLANK},
            service={"site": self.study.customers, "product": products},
        )

    def _capacity(self) -> Iterator[str]:
        periods = pd.DataFrame({"period": pd.array(self.study.periods, dtype="Int64")})
        built = self.design[["site", "capacity"]].merge(periods, how="cross")
        working = 1 - self._rate(built, "outages", "loss")
        used = pd.concat([self._did("placed", FARM), self._sent(SLAUGHTERHOUSE, PLANT, DEPOT, BACKUP)])
        yield from check_at_most("capacity", sum_by(used, AT), _sum(built, built["capacity"] * working, AT))
        plants = built["site"].map(self.sites["role"]) == PLANT
        least = look_up(built["site"], self.sites["min_intake"]) * working * plants
        yield from check_at_most(
            "min_intake is taken in", _sum(built, least, AT), sum_by(self._received(PLANT), AT)
        )

    def _balances(self) -> Iterator[str]:
        placed = self._did("placed", FARM)
        died = placed["quantity"] * self._rate(placed, "losses", "mortality")
        yield from equal(
            "birds die at the farm's rate", sum_by(self._did("died"), AT), _sum(placed, died, AT)
        )
        alive = _sum(placed, placed["quantity"] - died, AT)
        yield from equal("a farm ships the birds that live", sum_by(self._sent(FARM), AT), alive)

        birds = self._received(SLAUGHTERHOUSE)
        yield from equal("all birds are slaughtered", sum_by(self._did("slaughtered"), AT), sum_by(birds, AT))
        meat = _sum(birds, birds["quantity"] * look_up(birds["site"], self.sites["meat_yield"]), AT)
        yield from equal("a slaughterhouse ships its yield", sum_by(self._sent(SLAUGHTERHOUSE), AT), meat)

        intake = self._received(PLANT)
        made = self._did("made", PLANT)
        expired = self._did("expired")
        decayed = intake["quantity"] * self._rate(intake, "losses", "decay")
        yield from equal("meat decays", sum_by(self._did("decayed"), AT), _sum(intake, decayed, AT))
        used = made.assign(quantity=made["quantity"] * look_up(made["product"], self.products["meat_share"]))
        raw = expired["product"] == RAW_MEAT
        yield from equal(
            "a plant's meat is used or expires",
            sum_by(pd.concat([used, expired[raw]]), AT),
            _sum(intake, intake["quantity"] - decayed, AT),
        )
        yield from equal(
            "product is sent on or expires",
            sum_by(pd.concat([self._sent(PLANT, DEPOT, BACKUP), expired[~raw]]), OF),
            sum_by(pd.concat([self._did("made"), self._received(DEPOT, BACKUP)]), OF),
        )

    def _service(self) -> Iterator[str]:
        service = self.plan["service"]
        arriving = self._received(CUSTOMER)
        backup = arriving["sender"] == BACKUP
        domestic = arriving["site"].map(self.sites["segment"]) == DOMESTIC
        rate = look_up(arriving["period"], {t: self.options.disruption(t) for t in self.study.periods})
        lost = arriving["quantity"] * rate * (domestic & ~backup)
        losses = _sum(arriving, lost, OF)
        yield from equal("the disruption's loss", sum_by(self._did("disrupted"), OF), losses)
        yield from check_at_most("backup replaces only losses", sum_by(arriving[backup], OF), losses)
        yield from equal("backup deliveries", sum_by(self._did("backup"), OF), sum_by(self._sent(BACKUP), OF))
        delivered = _sum(arriving, arriving["quantity"] - lost, OF)
        yield from equal("what is delivered has arrived", sum_by(service, OF, "delivered"), delivered)
        demand = sum_by(self.study.resolved("demand"), OF)
        yield from equal("demand is the study's", sum_by(service, OF, "demand"), demand)
        met = _sum(service, service["delivered"] + service["shortage"], OF)
        yield from equal("delivered plus shortage is demand", met, demand)

        service = service.assign(segment=service["site"].map(self.sites["segment"]))
        floors = {
            "segment": look_up(
                service["segment"], {name: self.options.fill_floor(name) for name in SEGMENTS}
            ),
            "site": self.options.min_region_fill,
        }
        for key, floor in floors.items():
            owed = _sum(service, service["demand"] * floor, [key])
            yield from check_at_most("the floor on fill is met", owed, sum_by(service, [key], "delivered"))
        if self.options.max_co2_kg is not None:
            yield from check_at_most(
                "max_co2_kg", _one(self.flows["co2_kg"].sum()), _one(self.options.max_co2_kg)
            )

    def _sources(self) -> Iterator[str]:
        links = self.plan["assignments"].drop_duplicates()
        role = self.sites["role"]
        wanted = {
            site: self.options.source_count(role[site])
            for site in self.design["site"]
            if role[site] in SOURCE_ROLE
        }
        yield from equal("the number of sources", links.groupby("destination").size(), pd.Series(wanted))
        used = collect_keys(self.assigned, *ENDS) - collect_keys(links, *ENDS)
        yield from (f"{origin} supplies {site} without an assignment" for origin, site in sorted(used))
        key = [*ENDS, "period"]
        rows = sum_by(self.assigned, key).reset_index()
        intake = rows.groupby(["destination", "period"])["quantity"].transform("sum")
        share = rows["destination"].map(role).map(self.options.source_share).astype(float)
        yield from check_at_most("a source's share", sum_by(rows, key), _sum(rows, intake * share, key))

    def _rates_on_lanes(self) -> pd.DataFrame:
        """Each flow with the cost and CO2 of a unit, from its lane's row for its mode or else for any."""
        key = ["origin", "destination", "mode"]
        figures = ["distance_km", "unit_cost", "co2_per_unit"]
        lanes = self.study["lanes"][[*key, *figures]]
        named = self.flows[key].merge(lanes.dropna(subset="mode"), "left", key, indicator=True)
        general = self.flows[key[:2]].merge(lanes[lanes["mode"].isna()], "left", key[:2])
        rows = named[figures].where(named["_merge"] == "both", general[figures]).set_axis(self.flows.index)
        modes = self.study["modes"].set_index("mode")
        for own, by_km in (("unit_cost", "cost_per_unit_km"), ("co2_per_unit", "co2_per_unit_km")):
            rows[own] = rows[own].fillna(rows["distance_km"] * look_up(self.flows["mode"], modes[by_km]))
        rows.loc[self.flows["sender"] == BACKUP, "co2_per_unit"] *= self.options.backup_co2_factor
        return rows

    def _money(self) -> Iterator[str]:
        flows = self.flows
        rates = self._rates_on_lanes()
        sites = self.sites
        products = self.products
        if rates[["unit_cost", "co2_per_unit"]].isna().any(axis=None):
            yield "a flow goes by a mode that its lane does not offer"
            return
        transport = flows["quantity"] * rates["unit_cost"]
        co2 = flows["quantity"] * rates["co2_per_unit"]
        yield from check_rows_equal("a flow's cost", flows["cost"], transport)
        yield from check_rows_equal("a flow's CO2", flows["co2_kg"], co2)

        def priced(rows: pd.DataFrame, by: str, prices: pd.Series, amount: str = "quantity") -> float:
            return float((rows[amount] * look_up(rows[by], prices)).sum())

        service = self.plan["service"].assign(segment=lambda rows: rows["site"].map(sites["segment"]))
        prices = self.study.resolved("prices", segment=SEGMENTS)
        sold = service.merge(prices, on=["product", "segment", "period"])
        income = _sum(sold, -sold["delivered"] * sold["price"], ["segment"])
        expired = self._did("expired")
        raw = expired["product"] == RAW_MEAT
        lines = {
            **{f"{segment}_income": amount for segment, amount in income.items()},
            "fixed": self.design["fixed_cost"].sum(),
            "birds": priced(self._sent(FARM), "site", sites["bird_price"]),
            "quality": self.options.mortality_penalty * self._did("died")["quantity"].sum(),
            "transport": transport.sum(),
            "production": priced(self._did("made"), "product", products["production_cost"])
            + priced(self._received(SLAUGHTERHOUSE), "site", sites["slaughter_cost"]),
            "expiry": priced(expired[raw], "site", sites["expiry_cost"])
            + priced(expired[~raw], "product", products["expiry_cost"]),
            "shortage": priced(service, "product", products["lost_sale_cost"], "shortage"),
        }
        # In millionths of the largest line, so that the tolerance suits any currency.
        scale = 1e6 / max(1e6, *map(abs, lines.values()))
        published = sum_by(self.plan["costs"], ["category"], "amount")
        yield from equal("a cost line", scale * published, scale * pd.Series(lines))
        if (self.plan["costs"]["scenario"].isna() != (self.plan["costs"]["category"] == "fixed")).any():
            yield "the fixed cost, and no other, belongs to the first stage"


def _sum(rows: pd.DataFrame, amounts: pd.Series, by: list[str]) -> pd.Series:
    return amounts.groupby([rows[name] for name in by], dropna=False).sum()


def _one(value: float) -> pd.Series:
    return pd.Series({"total": value})
