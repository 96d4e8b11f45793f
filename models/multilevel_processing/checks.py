"""Rules on the input that span tables."""

from collections.abc import Iterator

import pandas as pd

from provender.core.errors import Issue
from provender.core.settings import STUDY_FILE, in_setting
from provender.core.study import Study
from provender.models.common.inputs import drop_closed, list_allowed_sizes
from provender.models.multilevel_processing.declarations import MultilevelOptions
from provender.models.multilevel_processing.formulation.limits import MAX_OVER_DEMAND
from provender.models.scenarios.ripple import Ripple, check_levels


def check(study: Study) -> Iterator[Issue]:
    yield from _settings(study)
    yield from _sites(study)
    yield from _products(study)


def _settings(study: Study) -> Iterator[Issue]:
    method = study.settings.solver.method
    is_shared = MultilevelOptions.of(study).policy == "shared"
    if method != "auto" and is_shared != (method == "search"):
        problem = "the method search goes with options.policy: shared, and the other methods do not"
        yield in_setting("solver.method", problem, "Use auto.", method)
    if study.settings.scenarios.get("generator") == Ripple.name:
        yield from check_levels(study)
    elif not study["disruption_levels"].empty:
        problem = "only the generator ripple reads this table, and the study does not use it"
        mend = (
            f"Add scenarios: {{generator: ripple, source_region: ...}} to {STUDY_FILE}, or remove the table."
        )
        yield Issue(problem, mend, study.file_of("disruption_levels"), severity="warning")


def _sites(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    outages = study["outages"]
    depots = sites[(sites["role"] == "depot") & (sites["status"] != "closed")]
    bare = depots[~depots["site"].isin(list_allowed_sizes(study)["site"])]
    mend = "Give it a row in capacities."
    must_open = bare["status"] == "open"
    yield from study.flag("sites", bare[must_open], "site", "the depot must be open, but has no size", mend)
    yield from study.flag(
        "sites", bare[~must_open], "site", "the depot has no size, so cannot be built", mend, "warning"
    )
    idle = sites[
        (sites["role"] == "plant")
        & (sites["status"] != "closed")
        & ~sites["site"].isin(study["supply"]["site"])
    ]
    yield from study.flag(
        "sites", idle, "site", "the plant makes nothing", "Give it a row in supply.", "warning"
    )
    made = drop_closed(study, study.resolved("supply"))
    short = made[made.groupby(["site", "product"])["period"].transform("size") < len(study.periods)]
    problem = "the plant has no row for this product in some period, so makes none then"
    mend = "Add it, or a row of 0."
    yield from study.flag("supply", short.drop_duplicates("site"), "site", problem, mend, "warning")
    delayed = outages[(outages["extra_lead_time"] > 0) & outages["site"].isin(study.sites("depot"))]
    problem = "only a plant has a lead time"
    mend = "Put it on the plants that supply this depot."
    yield from study.flag("outages", delayed, "extra_lead_time", problem, mend)


def _products(study: Study) -> Iterator[Issue]:
    products = study["products"]

    def warn(rows: pd.Series, column: str, problem: str, mend: str) -> list[Issue]:
        return study.flag("products", products[rows], column, problem, mend, "warning")

    yield from warn(
        products["outsourcing_cost"] <= products["purchase_cost"],
        "outsourcing_cost",
        "outsourcing is unlimited, instant and no dearer than a plant, so no plant or outage will matter"
        " to the buying of this product",
        "Give what it costs. A cost well above the price rules it out.",
    )
    yield from warn(
        ~products["product"].isin(study.resolved("capacities")["product"]),
        "product",
        "no depot can hold the product",
        "Give it rows in capacities.",
    )
    demand = study.resolved("demand")["quantity"].sum()
    largest = drop_closed(study, study.resolved("supply")).groupby("product")["capacity"].max()
    endless = products["product"].map(largest).astype(float) > MAX_OVER_DEMAND * demand
    yield from warn(
        endless & (products["purchase_cost"] * MAX_OVER_DEMAND < products["price"]),
        "purchase_cost",
        f"neither cost nor capacity limits an order, so it is held to {MAX_OVER_DEMAND:,} times all demand",
        "Give the product's cost, or the plants' real capacity.",
    )
