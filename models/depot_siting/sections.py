"""The model's part of the report."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import amount, counted, leaders, listed, number, percent
from provender.models.depot_siting.declarations import DEPOT, SitingOptions
from provender.models.depot_siting.derive import Parts, is_flat

MAX_NAMED = 8


def _served(plan: Plan) -> pd.DataFrame:
    """The assignments that carry anything, with their `demand`."""
    links = plan["assignments"]
    demand = plan["service"].groupby("site")["demand"].sum()
    links = links.assign(demand=links["destination"].map(demand).astype(float))
    return links[links["demand"] > 0]


def brief(study: Study, plan: Plan) -> Brief:
    options = SitingOptions.of(study)
    parts = Parts.of(study)
    design = plan["design"]
    kpis = plan.kpis
    new = design[~design["site"].isin(parts.existing.index)].sort_values("throughput", ascending=False)
    kept = counted(len(parts.existing), "existing depot")
    decision = f"Keep the {kept.removeprefix('1 ')}, and open no other."
    if len(new):
        decision = f"Add {counted(len(new), DEPOT)} to the {len(parts.existing):,} you have"
        decision = decision if len(parts.existing) else f"Open {counted(len(new), DEPOT)}"
        names = listed(dict.fromkeys(new["near"]))
        named = f": {'near' if options.where == 'anywhere' else 'at'} {names}"
        decision += f"{named if len(new) <= MAX_NAMED else ''}."
    worth = f"Goods go {number(kpis['mean_distance_km'])} km from depot to customer on average,"
    worth += f" and {number(kpis['max_distance_km'])} km at most."
    if options.within_km is not None:
        worth += f" {percent(kpis['share_within'])} of demand is within {number(options.within_km)} km."
    return Brief(
        f"Where should the depots for {counted(int((parts.demand > 0).sum()), 'customer')} go?",
        _world(study, parts),
        decision,
        worth=[worth, *_count(study, plan)],
        caveats=[
            "Every delivery is costed as a trip of its own: rounds, stock and land prices are left out."
        ],
    )


def _world(study: Study, parts: Parts) -> list[str]:
    options = SitingOptions.of(study)
    offered = "candidate sites" if (parts.candidates["role"] == DEPOT).all() else "listed sites"
    where = {
        "anywhere": "anywhere" if is_flat(study) else "anywhere on land",
        "sites": f"at any of the {len(parts.candidates):,} {offered}",
        "towns": f"in any town of {options.min_population:,} people or more",
    }[options.where]
    distances = f"great circles times {study.settings.derive.circuity:g}, over water too"
    distances = "straight lines" if is_flat(study) else distances
    if options.where == "sites" and len(study["lanes"]):
        distances = "those of the lanes, where they are listed"
    world = [f"A depot may stand {where}.", f"Distances are {distances}."]
    if len(parts.supply):
        world.append(f"Every depot draws on the {counted(len(parts.supply), 'supplier')} by share of supply.")
    if options.capacity is not None:
        world.append(
            f"A depot sends at most {amount(options.capacity, study.settings.units.quantity)} a period."
        )
    return world


def _count(study: Study, plan: Plan) -> list[str]:
    """Why it is this number of depots."""
    options = SitingOptions.of(study)
    count = len(plan["design"])
    if (fewest := plan.kpis.get("fewest_possible")) is not None:
        if fewest == count:
            return ["It is proven that no fewer depots will do."]
        return [f"No plan with fewer depots was found, but the proof goes only as far as {fewest:,.0f}."]
    curve = plan["cost_curve"].dropna(subset="cost").sort_values("cost")
    if len(options.counts) < 2 or len(curve) < 2:
        return []
    if not options.depot_cost:
        return ["Depots cost nothing here, so more are never dearer: set options.depot_cost to weigh them."]
    second = curve[~curve["chosen"]].iloc[0]
    if len(cheapest := leaders(curve.set_index("depots")["cost"], least=True)) > 1:
        return [f"{listed(map(str, sorted(cheapest)))} depots tie as the cheapest number of those tried."]
    more = amount(second["cost"] - plan.objective, study.settings.units.named_currency)
    edge = " It is at the end of the list, so try more." if count == options.counts[-1] else ""
    return [f"{count:,} is the cheapest number of those tried; {second['depots']:,} costs {more} more.{edge}"]


def sections(study: Study, plan: Plan) -> list[Section]:
    served = _served(plan)
    return [_catchments(study, plan, served), *_curve(study, plan), _distances(study, served)]


def _catchments(study: Study, plan: Plan, served: pd.DataFrame) -> Section:
    design = plan["design"].set_index("site").sort_values("throughput", ascending=False, kind="stable")
    groups = served.assign(moved=served["demand"] * served["distance_km"]).groupby("origin")
    table = design[["x", "y"] if is_flat(study) else ["latitude", "longitude"]].dropna(axis=1, how="all")
    table = table.map(lambda degrees: "" if pd.isna(degrees) else f"{degrees:.3f}").assign(
        customers=groups.size().reindex(design.index, fill_value=0),
        share_of_demand=(design["throughput"] / design["throughput"].sum()).map(percent),
        mean_km=groups["moved"].sum() / groups["demand"].sum(),
        furthest_km=groups["distance_km"].max(),
    )
    busiest = leaders(design["throughput"])
    share = table["share_of_demand"].iloc[0]
    text = f"The busiest depot, {busiest[0]}, serves {share} of demand."
    if len(design) == 1:
        text = f"{busiest[0]} serves all demand."
    elif len(busiest) > 1:
        text = f"The busiest depots, {listed(busiest, MAX_NAMED)}, tie at {share} of demand each."
    if len(idle := design.index[design["throughput"] == 0]):
        text += f" No customer is best served from {listed(idle, 5)}."
    return Section("Each depot's catchment", text, table=table.rename_axis(DEPOT).reset_index())


def _curve(study: Study, plan: Plan) -> list[Section]:
    every = plan["cost_curve"].sort_values("depots")
    unit = study.settings.units.named_currency
    if len(every) < 2:
        return []
    curve = every.dropna(subset="cost")
    counts = [float(count) for count in curve["depots"]]
    chosen = curve[curve["chosen"]]
    series = [Series("Total cost", counts, list(curve["cost"]))]
    if SitingOptions.of(study).depot_cost:
        series.append(Series("Transport alone", counts, list(curve["transport_cost"])))
    series.append(Series("Chosen", [float(chosen["depots"].iloc[0])], list(chosen["cost"]), "highlight"))
    text = "The best plan found for each number. The result table curve_depots says where its depots stand."
    for status, words in (("infeasible", "No plan exists"), ("no_solution", "No plan was found")):
        if len(lacking := every.loc[every["status"] == status, "depots"]):
            text += f" {words} with {listed(map(str, lacking))}."
    table = curve[["depots", "cost", "transport_cost", "bound"]].assign(
        above_the_chosen=(curve["cost"] / plan.objective - 1).map(percent) if plan.objective else None,
        mean_km=curve["mean_distance_km"],
        furthest_km=curve["max_distance_km"],
    )
    chart = Chart("Depots", f"Cost ({unit})" if unit else "Cost", series)
    return [Section("Cost against the number of depots", text, chart, table.dropna(axis=1, how="all"))]


def _distances(study: Study, served: pd.DataFrame) -> Section:
    options = SitingOptions.of(study)
    rows = served.sort_values("distance_km")
    km = rows["distance_km"].to_numpy()
    share = (rows["demand"].cumsum() / rows["demand"].sum()).to_numpy()
    half, most = km[np.searchsorted(share, [0.5 - 1e-9, 0.9 - 1e-9])]
    text = f"Half of demand is within {number(half)} km of its depot, 90% within {number(most)} km,"
    text += f" and all of it within {number(km[-1])} km."
    shown = np.unique(np.linspace(0, len(km) - 1, 300).round().astype(int))
    # The share rises in a step at each customer.
    steps = list(np.r_[0, km[shown].repeat(2)]), list(np.r_[0, 0, share[shown].repeat(2)[:-1]])
    series = [Series("Demand", *steps)]
    if options.within_km is not None:
        series.append(Series("Asked for", [options.within_km], [options.share_within], "highlight"))
    return Section(
        "Demand by distance", text, Chart("Km from depot", "Demand this close", series, percent=True)
    )
