"""Rules across tables that the declarations cannot state."""

from collections.abc import Iterator

from provender.core.errors import Issue, Severity, suggest
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.common.inputs import drop_closed
from provender.models.multimodal_hubs.declarations import TRUCK, HubOptions


def check(study: Study) -> Iterator[Issue]:
    for rule in (_sites, _hub_count, _modes, _availability, _hub_lanes, _listed_periods):
        yield from rule(study)


def _sites(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    for role in ("farm", "hub", "customer"):
        if not ((sites["role"] == role) & (sites["status"] != "closed")).any():
            yield Issue(f"the study has no {role} that is not closed", "Add one.", study.file_of("sites"))
    customers = sites[sites["role"] == "customer"]
    if len(customers) and not (customers["lost_sale_cost"] > 0).any():
        problem = "shortage costs nothing, so the cheapest plan delivers nothing"
        mend = "Give each customer a lost_sale_cost."
        yield Issue(problem, mend, study.file_of("sites"), column="lost_sale_cost", severity="warning")


def _hub_count(study: Study) -> Iterator[Issue]:
    wanted = HubOptions.of(study).hubs
    sites = study["sites"]
    status = sites.loc[sites["role"] == "hub", "status"]
    least = int((status == "open").sum())
    most = int((status != "closed").sum())
    if wanted is not None and not least <= wanted <= most:
        problem = f"{least} hubs must be open and {most} may be"
        mend = "Ask for a number in that range, or change the hubs' status."
        yield in_setting("options.hubs", problem, mend, wanted)


def _modes(study: Study) -> Iterator[Issue]:
    modes = study["modes"]
    if TRUCK not in set(modes["mode"]):
        yield Issue("there is no mode 'truck'", "Add a row for it.", study.file_of("modes"), column="mode")
    limited = modes[(modes["mode"] != TRUCK) & modes["fleet"].notna()]
    mend = "Leave it blank: the hubs' capacities limit rail and ships."
    yield from study.flag("modes", limited, "fleet", "only trucks have a fleet", mend)


def _availability(study: Study) -> Iterator[Issue]:
    rows = study["availability"]
    sites = study["sites"]
    pandemic = HubOptions.of(study).pandemic
    if pandemic is not None and pandemic not in set(rows["profile"]):
        problem = f"{study.file_of('availability')} has no such profile"
        mend = suggest(pandemic, set(rows["profile"]))
        yield in_setting("options.pandemic", problem, mend, pandemic)
    customers = sites[sites["role"] == "customer"]
    known = {
        "production": ("farm", set(study.sites("farm"))),
        "mode": ("mode", set(study["modes"]["mode"])),
        "segment": ("customer's segment", set(customers["segment"].dropna())),
    }
    for kind, (what, names) in known.items():
        named = rows[rows["kind"] == kind].dropna(subset="name")
        for name, same in named[~named["name"].isin(names)].groupby("name"):
            # A share for something that the study lacks does no harm, unless it is a misspelling.
            mend = suggest(str(name), names)
            severity: Severity = "error" if mend.startswith("Did you mean") else "warning"
            yield from study.flag("availability", same, "name", f"no {what} has this name", mend, severity)
    if (rows["profile"].isin([pandemic]) & (rows["kind"] == "segment") & rows["name"].notna()).any():
        problem = "this customer has no segment, so no named segment's cut applies to it"
        blank = drop_closed(study, customers[customers["segment"].isna()])
        yield from study.flag("sites", blank, "segment", problem, "Give it one.", "warning")


def _hub_lanes(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    lanes = study["lanes"]
    sites = sites[sites["status"] != "closed"]
    trucks = lanes[lanes["mode"] == TRUCK]
    hubs = sites.loc[sites["role"] == "hub", "site"]
    for role, own, other, words in (
        ("farm", "origin", "destination", "to"),
        ("customer", "destination", "origin", "from"),
    ):
        linked = trucks.loc[trucks[other].isin(hubs), own]
        alone = sites[(sites["role"] == role) & ~sites["site"].isin(linked)]
        problem = f"every {role} needs a hub, but this one has no truck lane {words} a hub that may open"
        yield from study.flag("sites", alone, "site", problem, f"Add such a lane, or close the {role}.")


def _listed_periods(study: Study) -> Iterator[Issue]:
    sites = study["sites"]
    listed = sites["site"].map(study.resolved("supply").groupby("site").size()).fillna(0)
    gaps = sites[(sites["role"] == "farm") & (sites["status"] != "closed") & (listed < len(study.periods))]
    problem = f"this farm lacks a row in {study.file_of('supply')} for some period, which counts as zero"
    yield from study.flag("sites", gaps, "site", problem, "Add the row if that is not meant.", "warning")
