"""Every rule and cost line, rechecked from the inputs and the result tables alone."""

from collections.abc import Iterator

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
from provender.models.livestock_bilevel.audit.figures import annuity, figures
from provender.models.livestock_bilevel.declarations import (
    CUSTOMER,
    FARM,
    FARM_PRICES,
    HATCHERY,
    LIVE_BIRDS,
    SLAUGHTERHOUSE,
    LivestockOptions,
    one_kilogram,
)

AT_SITE = ["scenario", "site"]
AT_ORIGIN = ["scenario", "origin"]
AT_END = ["scenario", "destination"]


def audit(study: Study, plan: Plan) -> Iterator[str]:
    books = Books(study, plan)
    found = [
        each
        for rules in (_columns, _design, _routes, _flocks, _meat, _markets, _costs)
        for each in rules(books)
    ]
    # The figures are sums over those tables, so they mean nothing while those are wrong.
    yield from found or figures(study, plan)


class Books:
    """The result tables, each joined to the inputs that govern it."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.options = LivestockOptions.of(study)
        self.sites = study["sites"].set_index("site")
        self.products = study["products"].set_index("product")
        self.built = plan["design"][["site", "option"]].merge(study["capacities"], how="left")
        lanes = study["lanes"][["origin", "destination", "unit_cost"]]
        flows = plan["flows"].merge(lanes, how="left")
        from_farm = flows["origin"].map(self.sites["role"]) == FARM
        self.live = flows[from_farm]
        self.meat = flows[~from_farm]

        # Flocks as the inputs say that they must be, given only their age and size.
        flocks = plan["flocks"][["scenario", "site", "slaughter_age", "birds_placed", "hatchery"]]
        bird = study["growth_curve"].set_index("age_days")
        age = flocks["slaughter_age"]
        farm = flocks["site"]
        flocks = flocks.assign(
            flocks_per_year=365 / (age.astype(float) + self.options.cleanout_days),
            survival=look_up(farm, self.sites["survival"]) * look_up(age, bird["survival"]),
            weight_kg=look_up(age, bird["weight_kg"]),
            feed_kg=look_up(age, bird["feed_kg"]),
        )
        placed = flocks["birds_placed"] * flocks["flocks_per_year"]
        self.flocks = flocks.assign(
            placed=placed,
            chicks_bought=placed / (1 - look_up(farm, self.sites["chick_loss"])),
            live_weight=placed * flocks["survival"] * flocks["weight_kg"] * one_kilogram(study),
        ).merge(lanes.rename(columns={"origin": "hatchery", "destination": "site"}), how="left")

        demand = study.resolved("demand")
        demand = demand[demand["site"].map(self.sites["status"]) != "closed"]
        demand = study["scenarios"][["scenario"]].merge(
            demand[["site", "product", "quantity", "price"]], how="cross"
        )
        kept = self.meat["quantity"] * (1 - look_up(self.meat["product"], self.products["shrinkage"]))
        arrivals = sum_by(
            self.meat.assign(site=self.meat["destination"], arrived=kept), [*AT_SITE, "product"], "arrived"
        )
        markets = demand.merge(arrivals.reset_index(), how="outer").fillna({"quantity": 0.0, "arrived": 0.0})
        delivered = markets[["quantity", "arrived"]].min(axis=1)
        self.markets = markets.assign(
            price=markets["price"].fillna(look_up(markets["product"], self.products["price"])),
            delivered=delivered,
            surplus=markets["arrived"] - delivered,
        )

        self.operations = plan["operations"].assign(role=plan["operations"]["site"].map(self.sites["role"]))
        sizes = study["scenarios"][["scenario"]].merge(self.built[["site", "capacity"]], how="cross")
        self.sizes = sizes.merge(study.resolved("outages")[[*AT_SITE, "loss"]], how="left")

    def capacity(self, role: str) -> pd.Series:
        """By scenario and site, less outages."""
        rows = self.sizes[self.sizes["site"].map(self.sites["role"]) == role]
        return sum_by(rows.assign(quantity=rows["capacity"] * (1 - rows["loss"].fillna(0))), AT_SITE)

    def activity(self, name: str, role: str, by: list[str]) -> pd.Series:
        rows = self.operations
        return sum_by(rows[(rows["activity"] == name) & (rows["role"] == role)], by)


def _columns(books: Books) -> Iterator[str]:
    plan = books.plan
    products = list(books.products.index)
    yield from check_allowed_values(
        plan,
        design=dict.fromkeys(("product", "mode"), BLANK),
        assignments={"origin": books.study.sites(SLAUGHTERHOUSE), "destination": books.study.customers},
        flows=dict.fromkeys(("mode", "age", "vehicles", "co2_kg"), BLANK),
        inventory=NO_ROWS,
        operations={"age": BLANK},
        service={"site": books.study.customers, "product": products},
        flocks={"hatchery": books.study.sites(HATCHERY) or BLANK},
    )
    possible = {("made", FARM, LIVE_BIRDS), ("slaughtered", SLAUGHTERHOUSE, LIVE_BIRDS)}
    possible |= {
        (*what, name) for what in (("made", SLAUGHTERHOUSE), ("surplus", CUSTOMER)) for name in products
    }
    for each in sorted(collect_keys(books.operations, "activity", "role", "product") - possible, key=str):
        yield f"an operation that the model does not have: {each}"


def _design(books: Books) -> Iterator[str]:
    design = books.plan["design"]
    sites = books.sites
    built = books.built
    yield from check_built_sizes(books.study, design, FARM, SLAUGHTERHOUSE)
    if books.options.budget is not None:
        spent, budget = (
            pd.Series({"all": value}) for value in (built["fixed_cost"].sum(), books.options.budget)
        )
        yield from check_at_most("the budget", spent, budget)
    if books.options.live_birds_stay_in_region:
        facilities = sites[sites["role"].isin([FARM, SLAUGHTERHOUSE])]
        kinds = facilities[facilities.index.isin(design["site"])].groupby("region")["role"].nunique()
        for region in kinds.index[kinds < 2]:
            yield f"{region} has a farm or a slaughterhouse, but not both"


def _routes(books: Books) -> Iterator[str]:
    sites = books.sites
    live = books.live
    meat = books.meat
    entered = pd.MultiIndex.from_frame(books.plan["assignments"][["origin", "destination"]])
    wanted = books.markets.groupby("site")["quantity"].sum()
    crossing = live["origin"].map(sites["region"]) != live["destination"].map(sites["region"])
    for rows, wrong, problem in (
        (live, live["unit_cost"].isna(), "there is no such lane"),
        (meat, meat["unit_cost"].isna(), "there is no such lane"),
        (live, live["product"] != LIVE_BIRDS, "a farm sends only live birds"),
        (live, crossing & books.options.live_birds_stay_in_region, "live birds leave their region"),
        (meat, ~meat["product"].isin(books.products.index), "there is no such product"),
        (meat, ~meat["destination"].isin(wanted.index[wanted > 0]), "there is no market there"),
        (
            meat,
            ~pd.MultiIndex.from_frame(meat[["origin", "destination"]]).isin(entered),
            "that market is not entered",
        ),
    ):
        for row in rows[wrong].itertuples():
            yield f"{row.origin} ships to {row.destination}, but {problem}"
    for rows in (live, meat):
        yield from check_rows_equal("a flow's cost", rows["cost"], rows["quantity"] * rows["unit_cost"])


def _flocks(books: Books) -> Iterator[str]:
    flocks = books.flocks
    published = books.plan["flocks"]
    open_hatchery = flocks["hatchery"].map(books.sites["status"]) != "closed"
    unsupplied = (flocks["unit_cost"].isna() | ~open_hatchery) & bool(books.study.sites(HATCHERY))
    for wrong, problem in (
        (flocks.duplicated(AT_SITE), "slaughters at more than one age"),
        (~flocks["slaughter_age"].isin(books.options.ages), "slaughters at an age that is not allowed"),
        (~(flocks["birds_placed"] >= 0), "has a flock size that is negative or not a number"),
        (unsupplied, "has no lane from an open hatchery"),
    ):
        for site in flocks.loc[wrong, "site"]:
            yield f"{site} {problem}"
    found, wanted = (rows.groupby(AT_SITE, dropna=False) for rows in (published, flocks))
    for column in ("flocks_per_year", "survival", "weight_kg", "feed_kg", "chicks_bought", "live_weight"):
        yield from equal(f"a flock's {column}", found[column].sum(), wanted[column].sum())
    yield from check_at_most("a farm's capacity", wanted["birds_placed"].sum(), books.capacity(FARM))
    reared = wanted["live_weight"].sum()
    yield from equal("a farm sends what it rears", sum_by(books.live, AT_ORIGIN), reared)
    yield from equal("live weight made", books.activity("made", FARM, AT_SITE), reared)


def _meat(books: Books) -> Iterator[str]:
    live = books.live
    meat = books.meat
    kept = 1 - look_up(live["origin"], books.sites["road_loss"])
    intake = sum_by(live.assign(quantity=live["quantity"] * kept), AT_END)
    used = sum_by(
        meat.assign(quantity=meat["quantity"] / look_up(meat["product"], books.products["meat_yield"])),
        AT_ORIGIN,
    )
    yield from check_at_most("a slaughterhouse's capacity", intake, books.capacity(SLAUGHTERHOUSE))
    yield from equal("live weight becomes product", used, intake)
    yield from equal(
        "live weight slaughtered", books.activity("slaughtered", SLAUGHTERHOUSE, AT_SITE), intake
    )
    made = books.activity("made", SLAUGHTERHOUSE, [*AT_SITE, "product"])
    yield from equal("product made", made, sum_by(meat, [*AT_ORIGIN, "product"]))


def _markets(books: Books) -> Iterator[str]:
    markets = books.markets
    service = books.plan["service"]
    key = [*AT_SITE, "product"]
    yield from equal("demand", sum_by(service, key, "demand"), sum_by(markets, key))
    delivered = sum_by(markets, key, "delivered")
    yield from equal("delivered", sum_by(service, key, "delivered"), delivered)
    yield from check_rows_equal(
        "delivered plus shortage", service["delivered"] + service["shortage"], service["demand"]
    )
    # Compared with the sales beside it, since a small surplus is the difference of two large numbers.
    received = books.activity("surplus", CUSTOMER, key).add(delivered, fill_value=0)
    yield from equal("delivered plus surplus is what arrives", received, sum_by(markets, key, "arrived"))
    for name, by in (("min_fill", ["scenario"]), ("min_region_fill", AT_SITE)):
        floor = getattr(books.options, name) * sum_by(markets, by)
        yield from check_at_most(
            f"the floor {name}, against deliveries", floor, sum_by(markets, by, "delivered")
        )


def _costs(books: Books) -> Iterator[str]:
    flocks = books.flocks
    live = books.live
    meat = books.meat
    markets = books.markets
    options = books.options
    chick, feed, daily = (
        look_up(flocks["site"], books.sites[name]).fillna(getattr(options, name) or 0.0)
        for name in FARM_PRICES
    )
    cleaning = look_up(flocks["site"], books.built.groupby("site")["cleaning_cost"].sum())
    discounted = markets["price"] * (1 - look_up(markets["product"], books.products["surplus_discount"]))
    lines = {
        "sales": (markets, -markets["delivered"] * markets["price"]),
        "surplus_sales": (markets, -markets["surplus"] * discounted),
        "chicks": (flocks, flocks["chicks_bought"] * chick),
        "feed": (flocks, flocks["placed"] * flocks["feed_kg"] * feed),
        "daily": (flocks, flocks["placed"] * flocks["slaughter_age"] * daily),
        "cleaning": (flocks, flocks["flocks_per_year"] * cleaning),
        "processing": (
            meat,
            meat["quantity"] * look_up(meat["product"], books.products["processing_cost"]),
        ),
        "chick_transport": (flocks, flocks["chicks_bought"] * flocks["unit_cost"]),
        "live_transport": (live, live["quantity"] * live["unit_cost"]),
        "product_transport": (meat, meat["quantity"] * meat["unit_cost"]),
    }
    wanted = {
        (scenario, name): amount
        for name, (rows, amounts) in lines.items()
        for scenario, amount in amounts.groupby(rows["scenario"]).sum().items()
    }
    wanted["first stage", "investment"] = annuity(books.study) * books.built["fixed_cost"].sum()
    found = sum_by(
        books.plan["costs"].fillna({"scenario": "first stage"}), ["scenario", "category"], "amount"
    )
    # In a small currency, rounding in the large lines is more than the absolute tolerance on an empty one.
    rounding = 1e-9 * max(map(abs, wanted.values()))
    wanted |= {key: amount for key, amount in found.items() if abs(amount - wanted.get(key, 0.0)) <= rounding}
    yield from equal("a cost line", found, pd.Series(wanted))
