"""Fill in what the tables leave out. A given value always beats a derived one."""

from collections.abc import Iterator
from functools import partial

from provender.core.errors import Issue, StudyError, raise_on_errors
from provender.core.results import ASSIGNMENTS
from provender.core.study import Study
from provender.expectations.lanes import UNREACHED, unreached_customers
from provender.models.common.previous import Earlier
from provender.models.parameters.distances import derive_distances
from provender.models.parameters.lanes import derive_lane_costs, derive_lanes
from provender.models.parameters.outbreak_rates import derive_outbreak_rates
from provender.models.parameters.places import locate_places
from provender.models.parameters.quantities import derive_demand, derive_demand_spread, derive_supply
from provender.models.parameters.zones import group_zones
from provender.models.registry import get_model
from provender.tasks.edits import apply_edits, find_demand_factors, scale_derived
from provender.tasks.plausibility import demand_gaps, odd_coordinates
from provender.tasks.readers.unread_columns import blame_unread_keys
from provender.tasks.validate import sort_issues

# What derivation would have needed, for a value that is still blank afterwards.
MENDS = {
    ("lanes", "distance_km"): "Give it, or give both sites a latitude and longitude.",
    (
        "lanes",
        "unit_cost",
    ): "Give it, or give derive.cost_per_unit_km and the lane's distance or coordinates.",
}


def derive(study: Study, design: Earlier | None = None) -> Study:
    """The complete study, checked against its model's own rules. `design` is the run of `design_from`."""
    try:
        return _derive(study, design)
    except StudyError as error:
        # Rows with no key at all clash only once their blanks are expanded.
        found = list(dict.fromkeys([*error.issues, *study.issues]))
        if (blamed := blame_unread_keys(found)) != found:
            raise StudyError(sort_issues(blamed), more_may_follow=True) from None
        raise


def _derive(study: Study, design: Earlier | None) -> Study:
    model = get_model(study.settings.model)
    given = study
    study = model.spell_out(locate_places(study))
    study = study.with_issues(odd_coordinates(study))
    for step, table, column in (
        (derive_demand, "demand", "quantity"),
        (derive_demand_spread, "demand", "std_dev"),
        (derive_supply, "supply", "capacity"),
        (derive_outbreak_rates, "regions", "outbreak_rate"),
    ):
        study = scale_derived(study, step(study), table, column)
    study = model.derive_forecast(study, partial(find_demand_factors, study))
    study = study.with_issues(demand_gaps(study))
    raise_on_errors(study.issues, more_may_follow=True)

    study = group_zones(study)
    tiers = model.tiers(study)
    study = derive_lanes(study, tiers)
    raise_on_errors(study.issues, more_may_follow=True)
    study = model.derive_routes(study)
    study = derive_distances(study, {tier.mode for tier in tiers if tier.by_sea and tier.mode})
    study = apply_edits(study, lambda table: table == "lanes")
    raise_on_errors(study.issues, more_may_follow=True)
    study = scale_derived(study, model.derive(derive_lane_costs(study)), "lanes", "unit_cost")

    study = study.with_issues(_still_blank(study))
    if tiers:
        unreached = study["sites"][unreached_customers(study)]
        study = study.with_issues(study.flag("sites", unreached, "site", *UNREACHED))
    raise_on_errors(study.issues, more_may_follow=True)
    study = model.governed(study, design) if design else study
    study = study.with_issues(model.check(study))
    raise_on_errors(study.issues)
    return remember_original(study, given, design)


def remember_original(study: Study, given: Study, design: Earlier | None) -> Study:
    """The derived study, with what its audit needs to expand the groups for itself."""
    records = {ASSIGNMENTS.name: design.plan[ASSIGNMENTS.name]} if design else {}
    return study.with_original(given, get_model(study.settings.model).expanded_tables, **records)


def _still_blank(study: Study) -> Iterator[Issue]:
    for name, table in study.declarations.items():
        for column in table.columns:
            rows = study[name]
            if column.need != "derived" or not rows[column.name].hasnans:
                continue
            blank = rows[rows[column.name].isna() & study.needs(name, column)]
            mend = MENDS.get((name, column.name), "Give it.")
            listed = blank["source_row"].notna()
            yield from study.flag(
                name, blank[listed].head(200), column.name, "blank, and cannot be derived", mend
            )
            if not listed.all():
                example = " / ".join(blank.loc[~listed, list(table.key)].iloc[0].dropna().astype(str))
                problem = f"{(~listed).sum()} derived rows, such as {example}, have no value here"
                yield Issue(problem, mend, study.file_of(name), column=column.name)
