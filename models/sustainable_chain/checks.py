"""Rules across the model's tables and options."""

from collections.abc import Iterator

import pandas as pd

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import BASE, Study
from provender.models.common.inputs import drop_closed
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    ESSENTIAL_ROLES,
    EXPORT,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SEGMENTS,
    SLAUGHTERHOUSE,
    SOURCE_ROLE,
    ChainOptions,
)


def check(study: Study) -> Iterator[Issue]:
    options = ChainOptions.of(study)
    yield from _options(study, options)
    yield from _sites(study, options)
    yield from _products(study)
    yield from _losses(study)
    yield from _lanes(study)


def _options(study: Study, options: ChainOptions) -> Iterator[Issue]:
    for role in (SLAUGHTERHOUSE, PLANT, DEPOT):
        count = options.source_count(role)
        share = options.source_share(role)
        if count * share < 1 - 1e-9:
            problem = f"a {role} has {count} assigned source(s), which cannot supply it at this share each"
            mend = f"Raise the share to at least 1/{count}, or raise options.sources.{role}."
            yield in_setting("options.max_source_share", problem, mend, share)
    rates = options.disruption_rate
    periods = study.settings.periods
    if isinstance(rates, list) and len(rates) != periods:
        problem = f"{len(rates)} rates for {periods} periods"
        yield in_setting("options.disruption_rate", problem, "Give one figure, or one for each period.")
    method = study.settings.solver.method
    for name, users in {
        "weights": ("goal_programming", "epsilon_constraint"),
        "points": ("epsilon_constraint",),
    }.items():
        if name in study.settings.options and method not in users:
            problem = f"the method {method} does not use this setting"
            yield in_setting(f"options.{name}", problem, f"Remove it, or use {' or '.join(users)}.")
    scenarios = study["scenarios"]
    problem = "this model is deterministic"
    mend = f"Keep only the scenario {BASE!r}, or use a stress test."
    yield from study.flag("scenarios", scenarios[scenarios["scenario"] != BASE], "scenario", problem, mend)


def _sites(study: Study, options: ChainOptions) -> Iterator[Issue]:
    sites = study["sites"]
    usable = sites[(sites["role"] != CUSTOMER) & (sites["status"] != "closed")]
    if not options.backup_depots:
        forced = usable[(usable["role"] == BACKUP) & (usable["status"] == "open")]
        problem = "this backup depot must be open, but options.backup_depots is false"
        yield from study.flag("sites", forced, "status", problem, "Change one of the two.")
        usable = usable[usable["role"] != BACKUP]
    sizeless = usable[~usable["site"].isin(study["capacities"]["site"])]
    mend = "Give it a row in capacities, or set its status to closed."
    yield from study.flag("sites", sizeless, "site", "this site has no size to be built at", mend)
    counts = usable["role"].value_counts()
    for role in ESSENTIAL_ROLES:
        if role not in counts:
            problem = f"no {role} can be opened, and every plan needs one"
            yield Issue(problem, "Add one, or change its status.", study.file_of("sites"), column="role")

    lanes = study["lanes"][["origin", "destination"]].drop_duplicates()
    origin_role = lanes["origin"].map(usable.set_index("site")["role"])
    lanes = lanes[origin_role == lanes["destination"].map(sites.set_index("site")["role"]).map(SOURCE_ROLE)]
    for role, source in SOURCE_ROLE.items():
        rows = usable[usable["role"] == role]
        count = options.source_count(role)
        lacking = rows["site"].map(lanes["destination"].value_counts()).fillna(0) < count
        problem = f"this {role} needs {count} {source}(s) as sources, but has lanes from fewer"
        thinned = ", raise derive.nearest" if study.settings.derive.nearest else ""
        mend = f"Add lanes from sites that may open{thinned}, or lower options.sources."
        # One that could stay closed is only worth a warning.
        fatal = (rows["status"] == "open") | (lacking.all() and role != BACKUP)
        if source in counts:
            yield from study.flag("sites", rows[lacking & fatal], "site", problem, mend)
            problem += ", so it stays closed"
            yield from study.flag("sites", rows[lacking & ~fatal], "site", problem, mend, "warning")


def _products(study: Study) -> Iterator[Issue]:
    products = study["products"]
    reserved = products[products["product"].isin([LIVE_BIRDS, RAW_MEAT])]
    problem = "the results use this name for goods that are not yet products"
    yield from study.flag("products", reserved, "product", problem, "Rename the product.")
    whole = products[products["whole_bird"]]
    problem = "only one product can be the whole bird"
    yield from study.flag("products", whole.iloc[1:], "whole_bird", problem, "Set the others to false.")
    sites = drop_closed(study, study["sites"])
    best = sites.loc[sites["role"] == SLAUGHTERHOUSE, "meat_yield"].max()
    problem = f"with a meat_yield of {best:g}, this product would weigh more than the birds that go into it"
    mend = "It is the meat used for one unit, not a share of the bird. Keep it only if the rest is not meat."
    yield from study.flag(
        "products", products[products["meat_share"] < best], "meat_share", problem, mend, "warning"
    )

    demand = study.resolved("demand")
    demand = demand[demand["quantity"] > 0]
    wanted = demand.assign(segment=demand["site"].map(study["sites"].set_index("site")["segment"]))
    key = ["product", "segment", "period"]
    priced = wanted[key].drop_duplicates().merge(study.resolved("prices", segment=SEGMENTS), "left", key)
    for (product, segment), rows in priced[priced["price"].isna()].groupby(["product", "segment"]):
        problem = f"{product} has {segment} demand but no price in period {rows['period'].min()}"
        yield Issue(problem, "Add a row for it.", study.file_of("prices"), column="price")


def _losses(study: Study) -> Iterator[Issue]:
    given = study["losses"]
    rows = study.resolved("losses")
    for column, role, other in (("mortality", FARM, PLANT), ("decay", PLANT, FARM)):
        misplaced = given[given["site"].isin(study.sites(other)) & given[column].notna()]
        yield from study.flag("losses", misplaced, column, f"a {other} has no {column}", "Leave it blank.")
        if given[column].notna().any():
            blank = rows[rows["site"].isin(study.sites(role)) & rows[column].isna()]
            blank = blank.drop_duplicates(["source_file", "source_row"])
            mend = "Give it; write 0 if nothing is lost."
            yield from study.flag("losses", blank, column, f"blank, but the row applies to a {role}", mend)


def _lanes(study: Study) -> Iterator[Issue]:
    lanes = drop_closed(study, study["lanes"])
    sites = study["sites"].set_index("site")
    sender = lanes["origin"].map(sites["role"])
    chilled = sender != FARM
    own = lanes[["unit_cost", "co2_per_unit"]].notna().all(axis=1)
    refrigerated = study["modes"].set_index("mode")["refrigerated"]

    def flag(rows: pd.Series, column: str, problem: str, mend: str) -> list[Issue]:
        found = lanes[rows]
        # Derived lanes have no row of their own, so one finding stands for them all.
        return study.flag(
            "lanes", found.drop_duplicates(["source_file", "source_row"]), column, problem, mend
        )

    unsuited = lanes["mode"].notna() & (lanes["mode"].map(refrigerated).fillna(False) != chilled)
    problem = "live birds go by unrefrigerated modes, and meat by refrigerated ones"
    yield from flag(unsuited, "mode", problem, "Choose another mode, or leave it blank.")
    problem = "the lane is priced by distance, but has none"
    mend = "Give it, or both sites' coordinates, or the lane's unit_cost and co2_per_unit."
    yield from flag(lanes["distance_km"].isna() & ~own, "distance_km", problem, mend)
    for cold, goods in ((False, "live birds"), (True, "meat")):
        if ((chilled == cold) & ~own & lanes["mode"].isna()).any() and not (refrigerated == cold).any():
            problem = f"no mode can carry {goods}"
            mend = f"Add one with refrigerated {str(cold).lower()}."
            yield Issue(problem, mend, study.file_of("modes"), column="refrigerated")
    abroad = (sender == BACKUP) & (lanes["destination"].map(sites["segment"]) == EXPORT)
    yield from flag(abroad, "destination", "backup depots serve only domestic customers", "Remove the lane.")
