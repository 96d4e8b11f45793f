"""Rules across tables and settings that the declarations cannot state."""

from collections.abc import Iterator

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import BASE, Study
from provender.models.common.inputs import drop_closed
from provender.models.livestock_bilevel.declarations import (
    CUSTOMER,
    DAYS_PER_YEAR,
    FARM,
    FARM_PRICES,
    FUZZY_GOAL,
    HATCHERY,
    METHODS,
    SEQUENTIAL,
    SLAUGHTERHOUSE,
    TRANSPORT_RATES,
    LivestockOptions,
)
from provender.models.livestock_bilevel.network import Chain

MAX_OVER_DEMAND = 1e6  # beyond this a capacity is a stand-in for "no limit"


def chosen_method(study: Study) -> str:
    return FUZZY_GOAL if study.settings.solver.method == "auto" else study.settings.solver.method


def check(study: Study) -> Iterator[Issue]:
    issues = [*_horizon(study), *_settings(study), *_sites(study), *_lanes(study), *_birds(study)]
    yield from issues
    if not any(issue.severity == "error" for issue in issues):
        yield from _network(study, Chain(study, BASE))


def _horizon(study: Study) -> Iterator[Issue]:
    settings = study.settings
    if settings.periods != 1:
        yield in_setting("periods", "this model plans one year as one period", "Set it to 1, or remove it.")
    if settings.period_days is not None and abs(settings.period_days - DAYS_PER_YEAR) > 1:
        yield in_setting("period_days", "this model plans one year", "Set it to 365, and give yearly demand.")


def _settings(study: Study) -> Iterator[Issue]:
    """A setting that nothing would read is an error, and a price that nobody gave is not a silent zero."""
    options = LivestockOptions.of(study)
    sites = study["sites"]
    running = METHODS if options.compare else (chosen_method(study),)
    readers = {
        "capacity_tolerance": {FUZZY_GOAL},
        "standard_days": {SEQUENTIAL},
        "entry_weight": {FUZZY_GOAL, SEQUENTIAL},
    }
    for name, methods in readers.items():
        if study.settings.options.get(name) is not None and methods.isdisjoint(running):
            mend = f"Remove it, set options.compare, or use {' or '.join(sorted(methods))}."
            yield in_setting(f"options.{name}", f"{running[0]} does not use this setting", mend)
    farms = sites[sites["role"] == FARM]
    for name in FARM_PRICES:
        option = f"options.{name}"
        blank = farms[name].isna()
        if getattr(options, name) is not None:
            if len(farms) and not blank.any():
                yield in_setting(option, f"every farm has its own {name}, so this is not used", "Remove it.")
        elif not blank.all():
            unpriced = farms[blank & (farms["status"] != "closed")]
            yield from study.flag("sites", unpriced, name, "this cell is blank", f"Give it, or set {option}.")
        elif name != "daily_cost":
            yield in_setting(
                option, "this setting is missing", f"Add it (0 if free), or give sites a {name}."
            )
    origins = study["lanes"]["origin"].map(sites.set_index("site")["role"])
    derivations = study.derivations
    derived = derivations.loc[derivations["table_name"] == "lanes", "method"]
    for role, name in TRANSPORT_RATES.items():
        if getattr(options, name) is not None and not derived.str.endswith(name).any():
            reason = (
                f"every lane from a {role} has a cost"
                if (origins == role).any()
                else f"no lane leaves a {role}"
            )
            yield in_setting(f"options.{name}", f"{reason}, so this is not used", "Remove it.")


def _sites(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    facilities = sites[sites["role"].isin([FARM, SLAUGHTERHOUSE]) & (sites["status"] != "closed")]
    unsized = facilities[~facilities["site"].isin(study["capacities"]["site"])]
    problem = f"this site has no size in {study.file_of('capacities')}"
    must = unsized["status"] == "open"
    yield from study.flag("sites", unsized[must], "site", f"{problem}, but must be open", "Add one.")
    yield from study.flag(
        "sites", unsized[~must], "site", f"{problem}, so is never built", "Add one.", "warning"
    )
    if LivestockOptions.of(study).live_birds_stay_in_region:
        mend = "Give it, or set options.live_birds_stay_in_region to false."
        problem = "live birds must stay in their region, but this site has none"
        yield from study.flag("sites", facilities[facilities["region"].isna()], "region", problem, mend)
    for role in (FARM, SLAUGHTERHOUSE, CUSTOMER):
        if not study.sites(role):
            yield Issue(f"the study has no {role}", "Add one.", study.file_of("sites"), column="role")


def _lanes(study: Study) -> Iterator[Issue]:
    lanes = drop_closed(study, study["lanes"])
    options = LivestockOptions.of(study)
    for role, name in TRANSPORT_RATES.items():
        unpriced = lanes[lanes["origin"].isin(study.sites(role)) & lanes["unit_cost"].isna()].head(20)
        mend = f"Give its unit_cost, or options.{name} and its distance_km or both sites' coordinates."
        yield from study.flag("lanes", unpriced, "destination", f"this lane from a {role} has no cost", mend)
    if options.entry_weight and (options.compare or chosen_method(study) in (FUZZY_GOAL, SEQUENTIAL)):
        unmeasured = lanes[lanes["destination"].isin(study.sites(CUSTOMER)) & lanes["distance_km"].isna()]
        mend = "Give it or both sites' coordinates, or set options.entry_weight to 0."
        problem = "the market-entry index needs this lane's length"
        yield from study.flag("lanes", unmeasured.head(20), "distance_km", problem, mend)


def _birds(study: Study) -> Iterator[Issue]:
    birds = study["growth_curve"]
    birds = birds[birds["age_days"].isin(LivestockOptions.of(study).ages)]
    problem = "the fitted curve gives no weight at this age"
    yield from study.flag(
        "growth_curve", birds[birds["weight_kg"] < 1e-6], "age_days", problem, "Raise min_days."
    )
    for table, rows in (("growth_curve", birds), ("growth", study["growth"])):
        if not rows["age_days"].duplicated().any():
            known = rows.dropna(subset="survival")
            problem = "more birds are alive than at a younger age"
            mend = "Give the share alive, not deaths."
            rising = known[(known["survival"].diff() > 1e-12) & known["source_row"].notna()]
            yield from study.flag(table, rising, "survival", problem, mend)


def _network(study: Study, chain: Chain) -> Iterator[Issue]:
    sites = study["sites"]

    def flag(names: set[str], column: str, problem: str, mend: str, fatal: bool = True) -> list[Issue]:
        rows = sites[sites["site"].isin(names)]
        return study.flag("sites", rows, column, problem, mend, "error" if fatal else "warning")

    if not chain.markets:
        yield Issue("no open market has any demand", "Give some.", study.file_of("demand"), column="quantity")
    if study.sites(HATCHERY):
        problem = "no lane from an open hatchery reaches this farm"
        mend = "Add one, or close the farm."
        yield from flag(set(chain.farms) - set(chain.chick_lanes), "site", problem, mend)
    problem = "no usable lane leads from this farm to a slaughterhouse, so it can rear nothing"
    stranded = set(chain.farms) - {farm for farm, _ in chain.live_lanes}
    yield from flag(stranded, "site", problem, "Check its lanes and its region.", fatal=False)
    if chain.options.live_birds_stay_in_region:
        problem = "this site must be open, but its region cannot have both a farm and a slaughterhouse"
        mend = "Add the other kind, or set options.live_birds_stay_in_region to false."
        for own, others in ((chain.farms, chain.slaughterhouses), (chain.slaughterhouses, chain.farms)):
            regions = {chain.sites[site].region for site in others}
            alone = {site for site in own if chain.sites[site].region not in regions}
            yield from flag(
                {site for site in alone if chain.sites[site].status == "open"}, "region", problem, mend
            )
    if chain.markets and chain.throughput > MAX_OVER_DEMAND * chain.live_weight_demanded:
        problem = "surplus sells at a profit, so capacity would be filled, and it is a million times demand"
        mend = "Give the real capacities, or a deeper surplus_discount."
        yield Issue(problem, mend, study.file_of("capacities"), column="capacity")
