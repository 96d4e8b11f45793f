"""Capacities and business rules, in a planner's words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.study import Study
from provender.core.wording import words
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.presentation import label_products

# By kind of marginal value.
NAMES = {
    "supply": "the supply{of_product} at {site}",
    "supply_minimum": "the least{product} to be taken at {site}",
    "production": "the capacity to {recipe} at {site}",
    "space": "the space at {site}",
    "lane": "the lane from {site} to {destination}{by_mode}",
    "site_capacity": "what {site} can ship",
    "site_storage": "what {site} can hold",
    "storage": "the storage{of_product} at {site}",
    "reserve": "the largest reserve{of_product} at {site}",
    "limit_maximum": "the maximum{rule} in row {limit_row} of limits",
    "limit_minimum": "the minimum{rule} in row {limit_row} of limits",
}
NAMES_BY_MEASURE = {
    "spend": "the budget{filters} in row {limit_row} of limits",
    "fill": "the service level{filters} in row {limit_row} of limits",
}
# The columns that filter a limit, each with the word that leads up to its value.
FILTERS = {"product": "of", "site": "at", "destination": "to", "mode": "by", "period": "in period"}
MIXED_UNITS = "each product's own"


def index_limits(study: Study) -> pd.DataFrame:
    """The limits, by their row in the file."""
    return study["limits"].dropna(subset=SOURCE_ROW).drop_duplicates(SOURCE_ROW).set_index(SOURCE_ROW)


def name_bottleneck(study: Study, row: Mapping[Any, Any]) -> str:
    """`row` has a `kind`, and the names that a marginal value of that kind has."""
    if not row["kind"].startswith("limit_"):
        return fill_names(NAMES[row["kind"]], row)
    limits = index_limits(study)
    if row["limit_row"] not in limits.index:
        return f"a {row['kind'].removeprefix('limit_')} in limits"
    limit = limits.loc[row["limit_row"]]
    filters = "".join(f" {word} {limit[name]}" for name, word in FILTERS.items() if pd.notna(limit[name]))
    template = NAMES_BY_MEASURE.get(limit["measure"], NAMES[row["kind"]])
    rule = f" ({words(limit['measure'])}{filters})"
    return template.format(filters=filters, rule=rule, limit_row=row["limit_row"])


def name_limit_unit(study: Study, limit: Mapping[Any, Any]) -> str:
    """What a row of `limits` counts. Supplies and shipments are in their products' own units."""
    units = study.settings.units
    if limit["measure"] not in ("supplied", "shipped"):
        words_by_measure = {"open": "site", "co2": "kg", "fill": "share"}
        return words_by_measure.get(limit["measure"], units.currency)
    network = load_network(study)
    products = network.product_names.members(limit["product"])[0]
    found = set(label_products(study, network, products)["unit"])
    return found.pop() if len(found) == 1 else MIXED_UNITS


def fill_names(template: str, names: Mapping[Any, Any]) -> str:
    """A study may name no product, and a lane no mode."""
    product = names.get("product")
    mode = names.get("mode")
    parts = {
        "product": f" {product}" if pd.notna(product) else "",
        "of_product": f" of {product}" if pd.notna(product) else "",
        "by_mode": f" by {mode}" if pd.notna(mode) else "",
    }
    return template.format_map({**names, **parts})


def name_period(study: Study, period: int) -> str:
    calendar = study.settings.calendar
    return f"period {period}" + (f" (from {calendar.first_day(period)})" if calendar else "")
