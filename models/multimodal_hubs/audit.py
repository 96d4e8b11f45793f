"""Recheck every rule and cost line from the inputs and the result tables alone."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd
from scipy.special import ndtri

from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.common.auditing import (
    ABSOLUTE_TOLERANCE,
    BLANK,
    MONEY,
    NO_ROWS,
    QUANTITY,
    Figures,
    check_allowed_values,
    check_at_most,
    check_built_sizes,
    check_rows_equal,
    collect_keys,
    compute_mean,
    compute_ratio,
    equal,
    fill_rate,
    kpis,
    look_up,
    sum_by,
)
from provender.models.multimodal_hubs.declarations import SHIP, TRUCK, HubOptions

WHEN = ["scenario", "period"]
SHELF = [*WHEN, "farm", "site", "customer"]


def audit(study: Study, plan: Plan) -> Iterator[str]:
    facts = HubLedger(study, plan)
    # The other checks look up what these find to be unknown.
    if unknown := list(known_rows(facts)):
        yield from unknown
        return
    for check in CHECKS:
        yield from check(facts)


class HubLedger:
    """The tables, with each flow's kind of lane and the pandemic's shares looked up."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.options = HubOptions.of(study)
        self.sites = study["sites"].set_index("site")
        self.modes = study["modes"].set_index("mode")
        self.active = self.sites[self.sites["status"] != "closed"]
        rows = study.resolved("availability").fillna({"name": ""})
        rows = rows[rows["profile"].isin([self.options.pandemic])]
        self.shares = rows.set_index(["kind", "name", "period"])["share"].to_dict()
        self.losses = study.resolved("outages").set_index([*WHEN, "site"])["loss"].to_dict()
        flows = plan["flows"]
        role = self.sites["role"]
        start = flows["origin"].map(role)
        end = flows["destination"].map(role)
        self.flows = flows = flows.assign(start=start, end=end)
        self.legs = {
            (a, b): flows[(start == a) & (end == b)] for a in ("farm", "hub") for b in ("hub", "customer")
        }
        self.inventory = plan["inventory"].fillna({"farm": ""})
        self.operations = plan["operations"].fillna({"farm": ""})
        self.traced = self.options.direct and not (
            plan["farm_flows"].empty and self.legs["farm", "customer"].empty
        )

    def activity(self, name: str) -> pd.DataFrame:
        return self.operations[self.operations["activity"] == name]

    def share(self, kind: str, names: pd.Series, periods: pd.Series) -> pd.Series:
        found = [
            self.shares.get((kind, name, period), self.shares.get((kind, "", period), 1.0))
            for name, period in zip(names, periods, strict=True)
        ]
        return pd.Series(found, index=names.index, dtype=float)

    def spared(self, rows: pd.DataFrame, site: str) -> pd.Series:
        """One less the loss of each row's site."""
        keys = zip(rows["scenario"], rows["period"], rows[site], strict=True)
        return pd.Series([1 - self.losses.get(key, 0.0) for key in keys], index=rows.index, dtype=float)

    def in_every_scenario(self, table: str) -> pd.DataFrame:
        rows = self.study.resolved(table)
        return self.study["scenarios"][["scenario"]].merge(
            rows[rows["site"].isin(self.active.index)], how="cross"
        )

    @cached_property
    def output(self) -> pd.Series:
        rows = self.in_every_scenario("supply")
        made = (
            rows["capacity"]
            * self.share("production", rows["site"], rows["period"])
            * self.spared(rows, "site")
        )
        return sum_by(rows.assign(quantity=made), [*WHEN, "site"])

    @cached_property
    def need(self) -> pd.Series:
        base = self.in_every_scenario("demand")
        replaced = self.study.resolved("scenario_demand")
        replaced = replaced[replaced["site"].isin(self.active.index)]
        mean = sum_by(
            pd.concat([base, replaced]).drop_duplicates([*WHEN, "site"], keep="last"), [*WHEN, "site"]
        )
        spread = sum_by(base, [*WHEN, "site"], "std_dev").reindex(mean.index, fill_value=0.0)
        return (mean + ndtri(self.options.service_level) * spread).clip(lower=0)

    def by_farm(self, end: str) -> pd.DataFrame:
        """Flows from hubs to sites of one role, by farm where product is traced."""
        if not self.traced:
            return self.legs["hub", end].assign(farm="")
        rows = self.plan["farm_flows"]
        return rows[rows["destination"].map(self.sites["role"]) == end]


def known_rows(f: HubLedger) -> Iterator[str]:
    lane = ("origin", "destination", "mode")
    for unknown in sorted(collect_keys(f.flows, *lane) - collect_keys(f.study["lanes"], *lane)):
        yield f"flow on a lane that the study does not have: {unknown}"
    yield from check_built_sizes(f.study, f.plan["design"].dropna(subset="option"))
    if not (f.plan["farm_flows"]["quantity"] >= -ABSOLUTE_TOLERANCE).all():
        yield "farm_flows has a quantity that is negative or missing"
    plain = dict.fromkeys(("product", "age"), BLANK)
    yield from check_allowed_values(
        f.plan,
        design={"product": BLANK},
        flows={**plain, "co2_kg": BLANK},
        inventory=plain,
        operations={**plain, "activity": ("made", "unshipped", "received", "lost")},
        service={"site": f.study.customers, "product": BLANK},
    )
    bare = f.plan["design"][f.plan["design"]["option"].isna()]
    if bare[["mode", "capacity"]].notna().any(axis=None) or (bare["fixed_cost"] != 0).any():
        yield "a hub without a size has a mode, a capacity or a cost"
    on_farms = f.plan["operations"][f.operations["activity"].isin(["made", "unshipped"])]
    if on_farms[["farm", "customer"]].notna().any(axis=None):
        yield "what a farm makes is traced or set aside"


def hubs_and_sizes(f: HubLedger) -> Iterator[str]:
    design = f.plan["design"]
    opened = set(design["site"])
    hubs = f.active[f.active["role"] == "hub"]
    if f.options.hubs not in (None, len(opened)):
        yield f"{len(opened)} hubs are open, should be {f.options.hubs}"
    for site in sorted(opened - set(hubs.index)):
        yield f"{site} is open, but is closed or is no hub"
    for site in sorted(set(hubs.index[hubs["status"] == "open"]) - opened):
        yield f"{site} must be open"
    sized = design.dropna(subset="option")
    offered = f.study["capacities"]
    for site, option in hubs["option"].dropna().items():
        pinned = collect_keys(
            offered[(offered["site"] == site) & (offered["option"] == option)], "mode", "option"
        )
        if site in opened and collect_keys(sized[sized["site"] == site], "mode", "option") != pinned:
            yield f"{site} is not at its pinned size {option}"


def assignments(f: HubLedger) -> Iterator[str]:
    links = f.plan["assignments"]
    lanes = f.study["lanes"]
    listed = collect_keys(links, "origin", "destination")
    opened = set(f.plan["design"]["site"])
    for link in sorted(listed - collect_keys(lanes[lanes["mode"] == TRUCK], "origin", "destination")):
        yield f"assignment without a truck lane: {link}"
    for link in sorted(link for link in listed if opened.isdisjoint(link)):
        yield f"assignment to a hub that is not open: {link}"
    ends = pd.concat([links["origin"], links["destination"]])
    once = pd.Series(1, index=f.active.index[f.active["role"] != "hub"])
    yield from equal("hubs that a site is assigned to", ends[~ends.isin(opened)].value_counts(), once)
    used = collect_keys(
        pd.concat([f.legs["farm", "hub"], f.legs["hub", "customer"]]), "origin", "destination"
    )
    used |= collect_keys(pd.concat([f.inventory, f.activity("received")]), "site", "customer")
    for link in sorted(used - listed):
        yield f"product moves or waits outside the assignments: {link}"


def production(f: HubLedger) -> Iterator[str]:
    output = f.output
    made = sum_by(f.activity("made"), [*WHEN, "site"])
    from_farms = f.flows[f.flows["start"] == "farm"]
    shipped = sum_by(from_farms, [*WHEN, "origin"])
    yield from check_at_most("shipped by a farm", shipped, output)
    yield from equal("made", made, output if f.options.production == "committed" else shipped)
    left = f.activity("unshipped").rename(columns={"site": "origin"})
    yield from equal("shipped and unshipped", sum_by(pd.concat([from_farms, left]), [*WHEN, "origin"]), made)


def service(f: HubLedger) -> Iterator[str]:
    rows = f.plan["service"]
    key = [*WHEN, "site"]
    need = f.need
    arrived = sum_by(f.flows[f.flows["end"] == "customer"], [*WHEN, "destination"])
    yield from equal("need", sum_by(rows, key, "demand"), need)
    yield from equal("delivered", sum_by(rows, key, "delivered"), arrived)
    yield from check_at_most("delivered", arrived, need)
    covered = rows.assign(quantity=rows["delivered"] + rows["shortage"])
    yield from equal("delivered and short", sum_by(covered, key), need)


def hub_balances(f: HubLedger) -> Iterator[str]:
    collected = f.legs["farm", "hub"]
    between = f.by_farm("hub")
    coming = pd.concat([collected.assign(farm=collected["origin"] if f.traced else ""), between])
    going = pd.concat([between.rename(columns={"origin": "site"}), f.activity("received")])
    yield from equal(
        "out of a hub", sum_by(going, [*WHEN, "farm", "site"]), sum_by(coming, [*WHEN, "farm", "destination"])
    )
    if not f.traced:
        yield from check_allowed_values(f.plan, farm_flows=NO_ROWS)
    else:
        leg = [*WHEN, "origin", "destination", "mode"]
        from_hubs = sum_by(f.flows[f.flows["start"] == "hub"], leg)
        yield from equal("farms' parts of a flow", sum_by(f.plan["farm_flows"], leg), from_hubs)


def stock(f: HubLedger) -> Iterator[str]:
    if not f.options.stock and not f.inventory.empty:
        yield "stock is held, but options.stock is false"
    received = f.activity("received")
    access = f.share("segment", received["customer"].map(f.sites["segment"]), received["period"])
    lost = received.assign(quantity=received["quantity"] * (1 - access))
    yield from equal("lost at a hub", sum_by(f.activity("lost"), SHELF), sum_by(lost, SHELF))
    kept = f.inventory[f.inventory["period"] < f.study.settings.periods]
    coming = [received.assign(quantity=received["quantity"] * access), kept.assign(period=kept["period"] + 1)]
    going = [f.by_farm("customer").rename(columns={"origin": "site", "destination": "customer"}), f.inventory]
    yield from equal("delivered and held", sum_by(pd.concat(going), SHELF), sum_by(pd.concat(coming), SHELF))


def direct_trucks(f: HubLedger) -> Iterator[str]:
    direct = f.legs["farm", "customer"]
    by_hub = f.by_farm("customer")
    if not f.options.direct and not direct.empty:
        yield "farms deliver directly, but options.direct is false"
    straight = collect_keys(direct[direct["quantity"] > ABSOLUTE_TOLERANCE], *WHEN, "origin", "destination")
    for key in sorted(
        straight & collect_keys(by_hub[by_hub["quantity"] > ABSOLUTE_TOLERANCE], *WHEN, "farm", "destination")
    ):
        yield f"a farm serves a customer both directly and from the hub: {key}"


def vehicles(f: HubLedger) -> Iterator[str]:
    flows = f.flows
    leg = [*WHEN, "origin", "destination", "mode"]
    if not ((flows["vehicles"] >= 0) & (flows["vehicles"] % 1 == 0)).all():
        yield "vehicles are not whole numbers"
    share = f.share("mode", flows["mode"], flows["period"])
    room = flows["vehicles"] * look_up(flows["mode"], f.modes["vehicle_capacity"]) * share
    yield from check_at_most("load", sum_by(flows, leg), sum_by(flows.assign(quantity=room), leg))
    trucks = flows[flows["mode"] == TRUCK]
    if pd.notna(fleet := f.modes.loc[TRUCK, "fleet"]):
        limit = trucks.assign(limit=fleet * share).groupby(WHEN)["limit"].first()
        yield from check_at_most("truck trips", sum_by(trucks, WHEN, "vehicles"), limit)


def hub_capacities(f: HubLedger) -> Iterator[str]:
    between = f.legs["hub", "hub"]
    sizes = f.plan["design"].dropna(subset="option").set_index(["site", "mode"])["capacity"].to_dict()
    share = f.share("mode", between["mode"], between["period"])
    for rule, end in (("departures", "origin"), ("arrivals", "destination")):
        size = [sizes.get(key, 0.0) for key in zip(between[end], between["mode"], strict=True)]
        key = [*WHEN, end, "mode"]
        limit = between.assign(limit=share * f.spared(between, end) * size).groupby(key)["limit"].first()
        yield from check_at_most(rule, sum_by(between, key, "vehicles"), limit)


def stricken_hubs(f: HubLedger) -> Iterator[str]:
    sides = (
        ("taken in by a stricken hub", f.legs["farm", "hub"], "destination", "origin", f.output),
        ("delivered by a stricken hub", f.legs["hub", "customer"], "origin", "destination", f.need),
    )
    for rule, rows, hub, site, full_amount in sides:
        spared = rows.assign(share=f.spared(rows, hub)).groupby([*WHEN, site])["share"].first()
        limit = spared * full_amount.reindex(spared.index, fill_value=0.0)
        yield from check_at_most(rule, sum_by(rows, [*WHEN, site])[spared < 1], limit)


def ship_share(f: HubLedger) -> Iterator[str]:
    between = f.legs["hub", "hub"]
    asked = sum_by(between, WHEN) * f.options.min_ship_share
    yield from check_at_most(
        "flow that must go by ship", asked, sum_by(between[between["mode"] == SHIP], WHEN)
    )
    if f.options.min_ship_share:
        moving = between[between["quantity"] > ABSOLUTE_TOLERANCE]
        for (scenario, period), rows in moving.groupby(WHEN):
            # Peel off the legs from hubs that nothing reaches. What cannot be peeled goes round.
            legs = collect_keys(rows, "origin", "destination")
            while first := {leg for leg in legs if leg[0] not in {end for _, end in legs}}:
                legs -= first
            if legs:
                yield f"product makes a round trip between hubs ({scenario}, {period})"


def costs(f: HubLedger) -> Iterator[str]:
    lane = ["origin", "destination", "mode"]
    flows = f.flows.merge(f.study["lanes"][[*lane, "distance_km"]], on=lane)
    per_km = look_up(flows["mode"], f.modes["vehicle_capacity"] * f.modes["cost_per_unit_km"])
    flows["amount"] = flows["vehicles"] * flows["distance_km"] * per_km
    yield from check_rows_equal("a flow's cost", flows["cost"], flows["amount"])
    made = f.activity("made").merge(f.study.resolved("supply")[["site", "period", "unit_cost"]])
    held = f.inventory
    short = f.plan["service"]
    lines = [
        flows.assign(category="transport_" + flows["mode"]),
        made.assign(category="production", amount=made["quantity"] * made["unit_cost"]),
        held.assign(
            category="holding", amount=held["quantity"] * look_up(held["site"], f.sites["holding_cost"])
        ),
        short.assign(
            category="shortage",
            amount=short["shortage"] * look_up(short["site"], f.sites["lost_sale_cost"]),
        ),
        pd.DataFrame({"scenario": [""], "category": "hubs", "amount": f.plan["design"]["fixed_cost"].sum()}),
    ]
    stated = f.plan["costs"].fillna({"scenario": ""})
    key = ["scenario", "category"]
    found = sum_by(stated[stated["category"] != RISK_PREMIUM], key, "amount")
    yield from equal("cost", found, sum_by(pd.concat(lines), key, "amount"))


def figures(f: HubLedger) -> Iterator[str]:
    study = f.study
    plan = f.plan
    lines = f.plan["costs"]
    committed = f.options.production == "committed"
    constant = committed * compute_mean(study, lines[lines["category"] == "production"], "amount")
    total = compute_mean(study, plan["scenarios"], "objective")
    between = f.legs["hub", "hub"]
    peaks = sum_by(f.inventory, WHEN).groupby("scenario").max().reset_index()
    delivered = compute_mean(study, plan["service"], "delivered")
    wanted: Figures = {
        MONEY: {"expected_cost": total, "controllable_cost": total - constant},
        "hubs": {"hubs_open": plan["design"]["site"].nunique()},
        "share": {
            "fill_rate": fill_rate(study, plan["service"]),
            "direct_share": compute_ratio(compute_mean(study, f.legs["farm", "customer"]), delivered),
            "ship_share": compute_ratio(
                compute_mean(study, between[between["mode"] == SHIP]), compute_mean(study, between)
            ),
        },
        QUANTITY: {
            "expected_shortage": compute_mean(study, plan["service"], "shortage"),
            "peak_stock": compute_mean(study, peaks),
            "lost_at_hubs": compute_mean(study, f.activity("lost")),
        },
    }
    yield from kpis(study, plan, wanted, constant)


CHECKS = (
    hubs_and_sizes,
    assignments,
    production,
    service,
    hub_balances,
    stock,
    direct_trucks,
    vehicles,
    hub_capacities,
    stricken_hubs,
    ship_share,
    costs,
    figures,
)
