"""Buffers that cannot be what the planner has in mind."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.results import SAFETY_STOCK
from provender.core.study import Study
from provender.core.wording import counted, percent
from provender.models.supply_network.buffers.curves import HIGHEST_SERVICE
from provender.models.supply_network.buffers.sizing import USUAL_SERVICE_LEVEL, read_buffers
from provender.models.supply_network.checks.row_warnings import warn_rows
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import BufferRows

TABLE = "safety_stock"
NEARLY_ALWAYS = 0.999  # a service level that pays only where a buffer costs next to nothing


def check_service_levels(study: Study) -> list[Issue]:
    level = study[TABLE]["service_level"]
    problem = f"no buffer is sized for more than {percent(HIGHEST_SERVICE)} of periods"
    issues = warn_rows(
        study, TABLE, np.flatnonzero(level > HIGHEST_SERVICE), "service_level", problem, "Lower it."
    )
    problem = "the forecast alone is enough in about half of all periods, so this asks for no buffer"
    mend = "Give the share of periods with no shortage, such as 95%."
    return issues + warn_rows(study, TABLE, np.flatnonzero(level <= 0.5), "service_level", problem, mend)


def review_buffers(study: Study, plan: Plan) -> Iterator[Issue]:
    if study[TABLE].empty:
        return
    network = load_network(study)
    buffers = read_buffers(network, plan.tables.get(SAFETY_STOCK.name))
    if not len(buffers) and plan.bound is None:  # a plan that lacks its buffers gives up its bound
        problem = "the solve ended before any buffer was planned, so this plan keeps none"
        mend = "If it reached solver.time_limit, raise that."
        yield Issue(problem, mend, study.file_of(TABLE), severity="warning")
        return
    rows = network.safety_stock

    def warn(among: Array, column: str, problem: str, mend: str) -> list[Issue]:
        if not among.any():
            return []
        return warn_rows(
            study, TABLE, rows.row[among][:1], column, f"{_name_places(network, among)}: {problem}", mend
        )

    def has(those: BufferRows) -> Array:
        return np.isin(network.cell(rows.site, rows.product), network.cell(those.site, those.product))

    is_idle = ~np.isin(rows.row, rows.row[has(buffers)])
    problem = "no forecast demand is served from there, so no buffer is kept"
    yield from warn(is_idle, "site", problem, "Name the site that sells it, or the one that supplies that.")
    problem = "the forecast has no error, so no buffer is kept"
    mend = "Give sales history, or a std_dev in forecast or demand."
    is_certain = ~np.isin(rows.row, rows.row[has(buffers[buffers.std_dev > 0])])
    yield from warn(has(buffers) & is_certain, "product", problem, mend)

    has_no_level = np.isnan(rows.service_level)
    problem = (
        f"nothing says what a lost sale costs, so the buffer is for {percent(USUAL_SERVICE_LEVEL)} of periods"
    )
    mend = "Give a service_level, or give its demand a price or lost_sale_cost above what the goods cost."
    yield from warn(has_no_level & has(buffers[buffers.is_for_service]), "service_level", problem, mend)
    problem = "a buffer costs next to nothing, so the one that pays is very large"
    mend = "Give a service_level, or a holding_cost in storage."
    is_endless = ~buffers.is_for_service & (buffers.service_level > NEARLY_ALWAYS)
    yield from warn(has(buffers[is_endless]), "service_level", problem, mend)

    stored = network.cell(network.storage.site, network.storage.product)
    is_stored = np.isin(network.cell(buffers.site, buffers.product), stored)
    is_wasted = (buffers.target > 0) & (buffers.max_age > 0) & ~is_stored
    problem = "it would keep, but storage has no row for it, so its buffer is thrown away every period"
    yield from warn(
        has(buffers[is_wasted]), "site", problem, "Add a row to storage, or keep the buffer upstream."
    )


def _name_places(network: Network, among: Array) -> str:
    """Such as "bread at Leeds, and 2 more"."""
    rows = network.safety_stock[among]
    product = network.product_names.names[rows.product[0]] or "the product"
    first = f"{product} at {network.site_names.names[rows.site[0]]}"
    return first if len(rows) == 1 else f"{first}, and {counted(len(rows) - 1, 'other')}"
