"""A fixed design in other scenarios."""

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan, largest_gap
from provender.core.results import STEP_GAP
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common.tabulating import kpi_table
from provender.models.common.weighting import compute_expected
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.network import Chain, Design
from provender.models.livestock_bilevel.results import figures, plan_tables
from provender.models.livestock_bilevel.search.follower import FOLLOWER_GAP, reply
from provender.models.solvers.control import Control


def operate(study: Study, tables: Tables, control: Control) -> Plan:
    """The follower's reply to a plan's design, in each scenario. Its profit has no bound."""
    design = Design(
        dict(zip(tables["design"]["site"], tables["design"]["option"], strict=True)),
        frozenset(zip(tables["assignments"]["origin"], tables["assignments"]["destination"], strict=True)),
    )
    sizes = study["capacities"]
    for site, option in sorted(
        set(design.options.items()) - set(zip(sizes["site"], sizes["option"], strict=True))
    ):
        problem = f"the design builds {site} at size {option}, which this study does not have"
        raise StudyError(Issue(problem, "Add that size, or solve this study.", study.file_of("capacities")))
    return plan_follower_reply(study, design, control)


def plan_follower_reply(study: Study, design: Design, control: Control) -> Plan:
    replies = []
    for scenario in study["scenarios"]["scenario"]:
        narrowed = BilevelProblem.of(Chain(study, scenario, design), tight=False)
        replies.append((narrowed, reply(narrowed, design, control)))
    published = plan_tables(study, replies)
    gap = largest_gap(answer.gap for _, answer in replies)
    published["kpis"] = kpi_table(study, {**figures(study, published), STEP_GAP: (gap, "share")})
    proven = gap is not None and gap <= FOLLOWER_GAP + 1e-7
    profit = compute_expected(study, published["scenarios"], "objective")
    return Plan("follower", "optimal" if proven else "feasible", "max", profit, None, published)
