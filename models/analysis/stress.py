"""Stop each site that a plan uses, and each region, and measure what is lost."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.plan import Plan
from provender.core.study import BASE, Study
from provender.models.analysis.crew import ALONE, Crew, fresh_control
from provender.models.analysis.futures import refusal, undisrupted
from provender.models.analysis.outcomes import cost_sign, solver_slack, working_sites
from provender.models.analysis.results import STRESS_TESTS
from provender.models.base import Model, Tables
from provender.models.registry import get_model

TOLERANCE = 1e-6  # of a customer's demand


@dataclass(frozen=True)
class Case:
    scope: str
    name: str
    sites: tuple[str, ...]


def stress(
    study: Study, plan: Plan, start: int | None = None, recovery: int | None = None, crew: Crew = ALONE
) -> Tables:
    """The table `stress_tests`. Losses are measured against no outage, with demand as in its table."""
    model = get_model(study.settings.model)
    if "outages" not in study.declarations:
        problem = f"{model.name} has no outages, so it cannot be stress tested"
        raise StudyError(Issue(problem, "Close a site in a variant, and compare the two runs."))
    outage = _outage_periods(study, model, start, recovery)
    calm = model.without_floors(undisrupted(study))
    (usual,) = crew.map("no outage", _operate, [calm], plan.tables)
    used = sorted({*working_sites(plan.tables), *working_sites(usual.tables)})
    cases = [Case("site", site, (site,)) for site in used]
    for region, rows in study["sites"][study["sites"]["site"].isin(used)].groupby("region"):
        cases.append(Case("region", region, tuple(rows["site"])))

    # Re-plans that hedge pay for it with or without the outage, so they are measured against their like.
    (unaware,) = (
        crew.map("no outage, replayed", _replay, [calm], plan.tables) if model.joins_scenarios else [usual]
    )
    distinct = list(dict.fromkeys(case.sites for case in cases))
    tested = crew.map("outages", _test, distinct, calm, plan.tables, usual, unaware, outage)
    found = dict(zip(distinct, tested, strict=True))
    table = STRESS_TESTS.frame(
        {"scope": case.scope, "name": case.name, "sites": ", ".join(case.sites), **found[case.sites]}
        for case in cases
    ).assign(start_period=outage.start, recovery_periods=len(outage))
    for rank, column in (("rank", "money_lost"), ("demand_rank", "demand_lost")):
        # An outage after which the design cannot be run at all is the worst.
        lost = table[f"{column}_unwarned"].fillna(table[column]).round(6)
        table[rank] = lost.rank(method="min", ascending=False, na_option="top")
    return {STRESS_TESTS.name: STRESS_TESTS.frame(table.sort_values(["rank", "demand_rank"], kind="stable"))}


def _outage_periods(study: Study, model: Model, start: int | None, recovery: int | None) -> range:
    periods = study.settings.periods
    if start is not None and not 1 <= start <= periods:
        raise refusal("start", start, "there is no such period", f"Give one from 1 to {periods}.")
    room = periods - (start or 1) + 1
    if recovery is not None and not 1 <= recovery <= room:
        raise refusal(
            "recovery", recovery, "the outage must lie within the horizon", f"Give 1 to {room} periods."
        )
    recovery = recovery or min(room, max(1, periods // 6))
    # Time to survive is otherwise read from a plan that would see a later outage coming.
    start = start or ((periods - recovery) // 2 + 1 if model.can_time_survival else 1)
    return range(start, start + recovery)


def _operate(study: Study, design: Tables) -> Plan:
    return get_model(study.settings.model).operate(study, design, fresh_control(study))


def _replay(study: Study, design: Tables) -> Plan:
    return get_model(study.settings.model).replay(study, design, fresh_control(study))


def _stopped(study: Study, sites: tuple[str, ...], periods: range) -> Study:
    rows = [
        {"scenario": BASE, "site": site, "period": period, "loss": 1.0}
        for site in sites
        for period in periods
    ]
    return study.with_tables(outages=pd.DataFrame(rows))


def _test(
    sites: tuple[str, ...], calm: Study, design: Tables, usual: Plan, unaware: Plan, outage: range
) -> dict[str, Any]:
    model, hit = get_model(calm.settings.model), _stopped(calm, sites, outage)
    row: dict[str, Any] = {}
    try:
        warned = _operate(hit, design)
        row["money_lost"], row["demand_lost"] = _losses(calm, usual, warned)
        row["money_tolerance"] = solver_slack(usual) + solver_slack(warned)
        if model.can_replay:
            # From the first period there is nothing to foresee, unless the model hedges.
            unwarned = _replay(hit, design) if outage.start > 1 or model.joins_scenarios else warned
            row["money_lost_unwarned"], row["demand_lost_unwarned"] = _losses(calm, unaware, unwarned)
        row |= _survival(sites, calm, design, usual, warned, outage)
    except NoPlanError as error:
        row["note"] = f"{error.status}: {error}"
    return row


def _losses(study: Study, usual: Plan, hit: Plan) -> tuple[float, float]:
    money = hit["scenarios"]["objective"].sum() - usual["scenarios"]["objective"].sum()
    shortage = hit["service"]["shortage"].sum() - usual["service"]["shortage"].sum()
    # What is committed, such as a farm's output, is paid for even if the outage destroys it.
    lost = cost_sign(study) * (money - (hit.constant - usual.constant))
    # A saving that the solver could have found without the outage is none.
    return 0.0 if -solver_slack(usual) <= lost <= 0 else lost, shortage


def _survival(
    sites: tuple[str, ...], calm: Study, design: Tables, usual: Plan, warned: Plan, outage: range
) -> dict[str, Any]:
    model, rest = get_model(calm.settings.model), range(outage.start, calm.settings.periods + 1)
    if model.can_time_survival:
        survived = model.time_to_survive(calm, design, sites, outage.start, fresh_control(calm))
        note = None
    elif calm.settings.periods == 1:
        return {"note": "time to survive has no meaning in a study of one period"}
    else:
        lasting = warned if outage == rest else _operate(_stopped(calm, sites, rest), design)
        if outage.start > 1 and any(plan["inventory"]["quantity"].gt(0).any() for plan in (usual, lasting)):
            return {
                "note": "this model stocks up for outages that it foresees: start at 1 for time to survive"
            }
        survived = _periods_served(usual, lasting, outage.start)
        note = "time to survive is that of the plan that pays best; one that only held out might last longer"
    return {
        "time_to_survive": len(rest) if survived is None else survived,
        "survives_horizon": survived is None,
        "note": note,
    }


def _periods_served(usual: Plan, hit: Plan, start: int) -> int | None:
    """Periods from `start` until some customer first gets less than usual; None if none ever does."""
    key = ["period", "site", "product"]
    before, after = (
        plan["service"].groupby(key, dropna=False)[["demand", "delivered"]].sum() for plan in (usual, hit)
    )
    short = before["delivered"].sub(after["delivered"], fill_value=0.0) > TOLERANCE * before["demand"].max()
    periods = short[short].index.get_level_values("period")
    return min((int(period) - start for period in periods if period >= start), default=None)
