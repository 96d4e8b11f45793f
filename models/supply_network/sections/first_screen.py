"""What only a supply network can say on the report's first screen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import SAFETY_STOCK
from provender.core.sections import Brief
from provender.core.study import Study
from provender.core.wording import amount, capitalised, leaders, listed, percent
from provender.models.common.shortage_places import where_short
from provender.models.common.weighting import compute_expected, sum_cost_lines
from provender.models.forecasting import sections as forecasting
from provender.models.supply_network.checks.horizon import count_wind_down_periods
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.order_service import Outcomes
from provender.models.supply_network.sections import next_period
from provender.models.supply_network.sections.bottlenecks import rank_bottlenecks
from provender.models.supply_network.sections.limits import summarise_misses

MAX_NAMED = 4
MAIN_SHARE = 0.5  # of the shortage, for one reason to stand for it
LARGE_FINAL_VALUE = 0.05  # as a share of the objective


def write_brief(study: Study, plan: Plan) -> Brief:
    return Brief(
        decision=state_decision(study, plan),
        actions=[*_list_standing_choices(study, plan), *next_period.summarise_actions(study, plan)],
        worth=list(_name_top_bottleneck(study, plan)),
        shortfall=_explain_shortage(study, plan),
        misses=list(summarise_misses(study, plan)),
        caveats=[*forecasting.list_caveats(study, plan), *_list_caveats(study, plan)],
    )


def _name_top_bottleneck(study: Study, plan: Plan) -> Iterator[str]:
    gains = rank_bottlenecks(study, plan).set_index("name")["percent"]
    if gains.empty:
        return
    top = leaders(gains)
    gain = amount(gains.max(), study.settings.units.currency)
    if len(top) == 1:
        yield f"The top bottleneck is {top[0]}: easing it by 1% would gain about {gain}."
    else:
        names = listed(top, MAX_NAMED)
        yield f"The top bottlenecks, in a tie, are {names}: easing one by 1% would gain about {gain}."


def _explain_shortage(study: Study, plan: Plan) -> str:
    """The report's own account knows outages and full sites, but not ages, lots or budgets."""
    network = load_network(study)
    has_other_causes = (
        np.isfinite(network.demand.max_age).any()
        or network.products.min_age.any()
        or network.supply.min_lot.any()
        or any(rows.multiple.any() for rows in (network.supply, network.production, network.cargo))
        or any(limit.measure == "spend" for limit in network.limits)
    )
    if len(plan["scenarios"]) > 1 or not has_other_causes or not plan["service"]["shortage"].any():
        return ""
    outcomes = Outcomes(study, plan)
    demand = network.demand[(outcomes.short > 0) & ~network.demand.is_optional]
    if not len(demand):
        return ""
    weight = network.products.weight_in_totals[demand.product]
    reasons, kinds = outcomes.causes.explain_with_kinds(demand.entry, names_rivals=False)
    short = pd.Series(outcomes.short[demand.entry] * weight)
    shares = short / short.sum()
    by_reason = shares.groupby(reasons).sum()
    by_kind = shares.groupby(kinds).sum()
    is_main = kinds == by_kind.idxmax()
    alike = shares[is_main].groupby(reasons[is_main]).sum()
    if len(by_reason) == 1:
        return f"The main reason, for 100% of it: {by_reason.idxmax()}"
    # The places that lack most are named just before this, and may be short for other reasons.
    sites = network.axes["site"].labels(demand.site)
    products = network.product_names.labels(demand.product)
    places = pd.DataFrame({"site": sites, "product": products, "short": short}).fillna({"product": ""})

    def locate(applies: Array) -> str:
        by_place = places[applies].groupby(["site", "product"])["short"].sum()
        return where_short(by_place, names_products=places["product"].nunique() > 1)

    if by_reason.max() >= MAIN_SHARE or len(alike) == 1:
        main = by_reason.idxmax()
        return (
            f"The reasons differ. The main one, for {percent(by_reason.max())} of the whole shortage,"
            f" applies {locate(reasons == main)}: {main}"
        )
    # Across a range of products, each reason names its own and so explains little.
    return (
        f"The reasons differ. For {percent(by_kind.max())} of the whole shortage, {locate(is_main)},"
        f" the reason is one of {len(alike):,} like this: {alike.idxmax()}"
    )


def _list_quantities(study: Study, rows: pd.DataFrame, by: str, word: str) -> str:
    """Such as 40 t of breast and 12 cases of legs, the largest first."""
    units = ProductUnits.of(study)
    groups = sorted(
        rows.groupby(by, dropna=False), key=lambda group: -units.weigh(group[1])["quantity"].sum()
    )
    parts = [units.describe_total(own) + ("" if pd.isna(name) else f" {word} {name}") for name, own in groups]
    return listed(parts, MAX_NAMED)


def state_decision(study: Study, plan: Plan) -> str:
    """Sites without sizes are there anyway, so they are no decision."""
    sized = plan["design"].dropna(subset="option")
    sites = study["sites"]
    opened = sized[~sized["site"].isin(sites.loc[sites["status"] == "open", "site"])]
    clauses = [f"open {listed(opened['site'], MAX_NAMED)}"] if len(opened) else []
    if len(plan["reserves"]):
        clauses.append(f"keep {_list_quantities(study, plan['reserves'], 'product', 'of')} in reserve")
    if not clauses:
        network = load_network(study)
        if (network.sites.sized & ~network.sites.must_open).any():
            return "Open none of the candidate sites."
        if len(plan["scenarios"]) > 1 or study.settings.scenarios:  # what is delivered depends on the future
            return "Run the network as it stands."
        sold = ProductUnits.of(study).describe_total(plan["sales"])
        return f"Deliver {sold} through the network as it stands."
    return capitalised(", and ".join(clauses)) + "."


def _list_standing_choices(study: Study, plan: Plan) -> Iterator[str]:
    kept = plan["reserves"]
    paid = plan["paid_lanes"]
    if len(kept):
        yield f"Reserves: {_list_quantities(study, kept, 'site', 'at')}."
    if len(paid):
        yield f"Lanes to pay for: {listed(paid['origin'] + ' to ' + paid['destination'], MAX_NAMED)}."


def _list_caveats(study: Study, plan: Plan) -> Iterator[str]:
    periods = len(study.periods)
    if lead := min(count_wind_down_periods(load_network(study)), periods):
        which = (
            f"Period {periods} winds"
            if lead == 1
            else f"Periods {periods - lead + 1} {'and' if lead == 2 else 'to'} {periods} wind"
        )
        but = (
            ", except batches that have a final_value"
            if study["production"]["final_value"].notna().any()
            else ""
        )
        yield f"{which} down: nothing is started that would end after the horizon{but}."
    if len(plan["scenarios"]) > 1 and periods > 1:
        if NetworkOptions.of(study).foresight:
            yield "Each scenario is planned as if known in advance, which flatters the figures."
        else:
            yield (
                "Decisions rest only on what has happened so far. But once that fits just one scenario, the"
                " plan knows how that one goes on, which flatters the planned figures."
            )
    buffers = plan.tables.get(SAFETY_STOCK.name)
    if buffers is not None and buffers["target"].any():
        yield (
            "Safety stock is kept against the forecast's error. The figures count what it costs but not the"
            " sales that it saves, and the proof is among plans that keep it. A backtest shows both."
        )
    if len(study["under_way"]) or len(study["opening_stock"]):
        yield "Opening stock and batches under way count as paid for already."
    service = ProductUnits.of(study).weigh(plan["service"])
    if (spot := compute_expected(study, service, "optional_delivered")) > 0:
        sold = amount(spot, study.settings.units.quantity)
        yield f"The plan's deliveries include {sold} of optional demand, which counts in no fill rate."
    share = -sum_cost_lines(plan).get("final_value", 0.0) / abs(plan.objective) if plan.objective else 0.0
    if share >= LARGE_FINAL_VALUE:
        valued = (
            "stock and unfinished batches" if (plan["production"]["end_period"] > periods).any() else "stock"
        )
        yield f"The value put on the last closing {valued} is {percent(share)} of the objective."
