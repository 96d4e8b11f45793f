"""Rules across tables and options that the declarations cannot state."""

from collections.abc import Iterator

import pandas as pd

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.perishable_network.declarations import PerishableOptions


def check(study: Study) -> Iterator[Issue]:
    options = PerishableOptions.of(study)
    yield from _product_and_prices(study)
    yield from _sites(study)
    yield from _site_costs(study, options)
    yield from _options(study, options)


def _product_and_prices(study: Study) -> Iterator[Issue]:
    products = study["products"]
    mend = "Keep one row, and give each other product a study of its own."
    yield from study.flag("products", products[1:], "product", "this model plans one product", mend)
    if len(products) != 1:
        return
    life = int(products["shelf_life"].iloc[0])
    customers = study.sites("customer")
    priced = study.resolved("prices").groupby("age")["site"].agg(set)
    # Past the highest priced age every age is missing, and the first of them says enough.
    for age in range(min(life, max(priced.index, default=-1) + 2)):
        lacking = [site for site in customers if site not in priced.get(age, ())]
        if lacking:
            where = "" if len(lacking) == len(customers) else f" at {', '.join(lacking[:5])}"
            mend = f"A shelf_life of {life} needs a price for each age from 0 to {life - 1}."
            yield Issue(f"age {age} has no price{where}", mend, study.file_of("prices"), column="age")


def _sites(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    customer = sites["role"] == "customer"
    closed = sites["status"] == "closed"
    unsized = ~customer & ~closed & ~sites["site"].isin(study["capacities"]["site"])
    must_open = sites["status"] == "open"
    no_size = f"this site has no size in {study.file_of('capacities')}, so cannot be opened"
    yield from study.flag("sites", sites[unsized & must_open], "site", no_size, "Add one.")
    yield from study.flag("sites", sites[unsized & ~must_open], "site", no_size, "Add one.", "warning")
    mend = "Set its demand to 0, or give it an outage."
    yield from study.flag("sites", sites[customer & closed], "status", "a customer cannot be closed", mend)
    supplied = study.resolved("supply").groupby("site").size()
    idle = (
        (sites["role"] == "plant")
        & ~closed
        & ~unsized
        & (sites["site"].map(supplied).astype(float).fillna(0) < len(study.periods))
    )
    problem = f"this plant makes nothing in the periods that {study.file_of('supply')} does not list for it"
    yield from study.flag("sites", sites[idle], "site", problem, "Add them if it can.", "warning")
    stray = sites[~customer & ~closed & (sites["storage_capacity"] > 0)]
    problem = "only a customer's storage is limited, so this value is not used"
    yield from study.flag("sites", stray, "storage_capacity", problem, "Leave it blank.", "warning")


def _site_costs(study: Study, options: PerishableOptions) -> Iterator[Issue]:
    sites = study["sites"]
    usable = sites["status"] != "closed"
    holds = usable & ((sites["role"] != "customer") | (sites["storage_capacity"] > 0))
    needed: dict[str, pd.Series] = {"holding_cost": holds, "expiry_cost": holds}
    for strategy in options.strategies:
        needed[f"{strategy}_cost"] = usable & (sites["role"] == "depot") if strategy == "backup" else holds
    for column, rows in needed.items():
        if column in study.given.get("sites", ()) or sites[column].notna().any():
            blank = sites[rows & sites[column].isna()]
            yield from study.flag(
                "sites", blank, column, "this cost is blank", "Give it, or 0 if it is free."
            )
        elif column.removesuffix("_cost") in options.strategies:
            problem = "this column is absent, so its strategy is free"
            yield Issue(problem, "Add it.", study.file_of("sites"), column=column, severity="warning")


def _options(study: Study, options: PerishableOptions) -> Iterator[Issue]:
    if options.sources != "any" and options.sources > 1:
        sites = study["sites"]
        reach = sites["site"].map(study["lanes"].groupby("destination").size()).astype(float).fillna(0)
        few = sites[(sites["role"] == "customer") & (reach < options.sources)]
        problem = f"options.sources is {options.sources}, but fewer depots have a lane to this customer"
        yield from study.flag("sites", few, "site", problem, "Add lanes, or lower options.sources.")
    # Warnings, since variants of one study switch strategies and floors on and off under the same prices.
    for name, idle, mend in (
        ("resilience_budget", not options.strategies, "List options.strategies."),
        ("min_fill_penalty", not options.min_fill, "Set options.min_fill."),
    ):
        if idle and getattr(options, name) is not None:
            yield in_setting(f"options.{name}", "this setting has no effect here", mend, severity="warning")
