"""A fixed design in other scenarios."""

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.multimodal_hubs.network import Design, Network, read_network
from provender.models.multimodal_hubs.results import (
    plan_of,
)
from provender.models.multimodal_hubs.search.incumbent import SearchState
from provender.models.solvers.control import Control


def operate(study: Study, design: Tables, control: Control) -> Plan:
    network = read_network(study)
    chosen = fitting_design(network, design)
    search = SearchState(network, study.settings.risk, control)
    search.evaluate(chosen)
    search.prove("pricing", search.finish(control.gap))
    if search.network.one_way:  # the rule joined on the way
        search.prove("pricing", search.finish(control.gap))
    return plan_of(study, network, search.solution(), "fixed_design", control.gap)


def fitting_design(network: Network, tables: Tables) -> Design:
    """A design from another study may use what this one lacks, or leave out one of its sites."""
    sized = tables["design"].dropna(subset="option")
    assigned = tables["assignments"]
    design = Design(
        frozenset(tables["design"]["site"]),
        frozenset(zip(assigned["origin"], assigned["destination"], strict=True)),
        frozenset(zip(sized["site"], sized["mode"], sized["option"], strict=True)),
    )
    links = {lane[:2] for lane in network.collection + network.delivery}
    lacking = [
        *(f"the hub {hub}" for hub in sorted(design.hubs - set(network.hubs))),
        *(
            f"the {mode} size {option} at {hub}"
            for hub, mode, option in sorted(design.sizes - set(network.sizes))
        ),
        *(f"a truck lane from {origin} to {end}" for origin, end in sorted(design.links - links)),
    ]
    unassigned = set(network.farms + network.customers) - {site for link in design.links for site in link}
    problems = [f"the design uses {each}, which this study lacks or has closed" for each in lacking]
    problems += [f"the design gives {site} no hub" for site in sorted(unassigned)]
    if problems:
        raise StudyError(Issue(problem, "Plan again for this study.") for problem in problems)
    return design
