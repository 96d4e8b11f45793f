"""Stop each site that a plan uses, and each region, and measure what is lost."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.plan import Plan
from provender.core.study import BASE, Study
from provender.core.wording import listed
from provender.models.analysis.losses import (
    Loss,
    measure_loss,
    serves_only_floors,
    with_notional_prices,
)
from provender.models.analysis.outcomes import solver_slack, working_sites
from provender.models.analysis.results import STRESS_TESTS
from provender.models.analysis.scenario_sets import argument_error, undisrupted
from provender.models.analysis.worker_pool import SERIAL, WorkerPool, fresh_control
from provender.models.base import Model, Tables
from provender.models.registry import get_model

TOLERANCE = 1e-6  # of a customer's demand
HARMLESS_LOSS = 1e-12  # an outage that takes nothing away
RANK_DIGITS = 7  # losses that agree to so many digits of the largest are a tie
MAX_NAMED = 3


@dataclass(frozen=True)
class OutageCase:
    scope: str
    name: str
    sites: tuple[str, ...]


@dataclass(frozen=True)
class Baseline:
    """What a stop is measured against. With `notional` prices, only quantities mean anything."""

    study: Study
    foreseen: Plan
    replayed: Plan
    notional: bool


def stress(
    study: Study, plan: Plan, start: int | None = None, recovery: int | None = None, pool: WorkerPool = SERIAL
) -> Tables:
    """The table `stress_tests`. Losses are measured against no outage, with demand as in its table."""
    model = get_model(study.settings.model)
    if "outages" not in study.declarations:
        problem = f"{model.name} has no outages, so it cannot be stress tested"
        raise StudyError(Issue(problem, "Close a site in a variant, and compare the two runs."))
    outage = _outage_periods(study, model, start, recovery)
    baseline = _baseline(study, plan, outage, pool)
    used = sorted({*working_sites(plan.tables), *working_sites(baseline.foreseen.tables)})
    cases = [OutageCase("site", site, (site,)) for site in used]
    for region, rows in study["sites"][study["sites"]["site"].isin(used)].groupby("region"):
        cases.append(OutageCase("region", region, tuple(rows["site"])))

    distinct = list(dict.fromkeys(case.sites for case in cases))
    tested = pool.map("outages", _test, distinct, baseline, plan.tables, outage)
    found = dict(zip(distinct, tested, strict=True))
    table = STRESS_TESTS.frame(
        {"scope": case.scope, "name": case.name, "sites": ", ".join(case.sites), **found[case.sites]}
        for case in cases
    ).assign(start_period=outage.start, recovery_periods=len(outage))
    return {STRESS_TESTS.name: STRESS_TESTS.frame(_ranked(table))}


def _baseline(study: Study, plan: Plan, outage: range, pool: WorkerPool) -> Baseline:
    model = get_model(study.settings.model)
    calm = model.without_floors(undisrupted(study))
    unharmed = calm
    if model.reacts_to_any_outage:
        # What any outage at all would bring, such as the use of a cheap reserve, is no stop's doing.
        unharmed = _stopped(calm, tuple(working_sites(plan.tables)[:1]), outage, HARMLESS_LOSS)
    (foreseen,) = pool.map("no outage", _operate, [unharmed], plan.tables)
    notional = serves_only_floors(calm, plan, foreseen)
    if notional:
        calm = with_notional_prices(calm, plan)
        unharmed = with_notional_prices(unharmed, plan)
        (foreseen,) = pool.map("no outage", _operate, [unharmed], plan.tables)
    replayed = foreseen
    if model.joins_scenarios:
        # Re-plans that hedge pay for it with or without the outage, so they are measured against their like.
        (replayed,) = pool.map("no outage, replayed", _replay, [unharmed], plan.tables)
    return Baseline(calm, foreseen, replayed, notional)


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Demand that has no price comes before money, as it does in the plan."""
    replayed = table["demand_lost_unwarned"].notna()
    money = table["money_lost_unwarned"].where(replayed, table["money_lost"])
    demand = table["demand_lost_unwarned"].where(replayed, table["demand_lost"])
    # An outage after which the design cannot be run at all is the worst.
    harm = _places(table["unpriced_demand_lost"]) * (len(table) + 1)
    harm += _places(money.fillna(0.0).where(demand.notna()))
    ranked = table.assign(rank=harm.rank(method="min"), demand_rank=_places(demand))
    return ranked.sort_values(["rank", "demand_rank"], kind="stable")


def _places(lost: pd.Series) -> pd.Series:
    shares = (lost / (lost.abs().max() or 1.0)).round(RANK_DIGITS)
    return shares.rank(method="min", ascending=False, na_option="top")


def _outage_periods(study: Study, model: Model, start: int | None, recovery: int | None) -> range:
    periods = study.settings.periods
    if start is not None and not 1 <= start <= periods:
        raise argument_error("start", start, "there is no such period", f"Give one from 1 to {periods}.")
    room = periods - (start or 1) + 1
    if recovery is not None and not 1 <= recovery <= room:
        raise argument_error(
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


def _stopped(study: Study, sites: tuple[str, ...], periods: range, loss: float = 1.0) -> Study:
    rows = [
        {"scenario": BASE, "site": site, "period": period, "loss": loss}
        for site in sites
        for period in periods
    ]
    return study.with_tables(outages=pd.DataFrame(rows))


def _test(sites: tuple[str, ...], baseline: Baseline, design: Tables, outage: range) -> dict[str, Any]:
    calm = baseline.study
    model = get_model(calm.settings.model)
    hit = _stopped(calm, sites, outage)
    row: dict[str, Any] = {}
    notes = []
    try:
        warned = _operate(hit, design)
        loss = _loss(baseline, baseline.foreseen, warned)
        row |= {"money_lost": loss.money, "demand_lost": loss.demand, "unpriced_demand_lost": loss.unpriced}
        if not baseline.notional:
            row["money_tolerance"] = solver_slack(baseline.foreseen) + solver_slack(warned)
        if model.can_replay:
            # From the first period there is nothing to foresee, unless the model hedges.
            unwarned = _replay(hit, design) if outage.start > 1 or model.joins_scenarios else warned
            foreseen_saving = loss.saved_on
            loss = _loss(baseline, baseline.replayed, unwarned)
            if loss.saved_on and not foreseen_saving:
                # Replay is not the best way to operate, so it can do better by chance.
                loss = replace(loss, money=0.0, saved_on="")
            row["money_lost_unwarned"] = loss.money
            row["demand_lost_unwarned"] = loss.demand
            row["unpriced_demand_lost"] = loss.unpriced
        notes.append(_explain_money(sites, loss))
        row |= _survival(sites, calm, design, baseline.foreseen, warned, outage)
        notes.append(row.get("note"))
    except NoPlanError as error:
        notes.append(f"{error.status}: {error}")
    return row | {"note": "\n\n".join(filter(None, notes)) or None}


def _loss(baseline: Baseline, usual: Plan, hit: Plan) -> Loss:
    loss = measure_loss(baseline.study, usual, hit)
    return Loss(None, loss.demand, max(0.0, loss.demand)) if baseline.notional else loss


def _explain_money(sites: tuple[str, ...], loss: Loss) -> str | None:
    names = listed(sites, MAX_NAMED)
    if loss.saved_on:
        return f"stopping {names} is a saving, chiefly in {loss.saved_on}"
    if loss.money is None and not loss.unpriced and loss.demand == 0:
        return "where money is not given, the study has no price for what the stop would miss"
    return None


def _survival(
    sites: tuple[str, ...], calm: Study, design: Tables, usual: Plan, warned: Plan, outage: range
) -> dict[str, Any]:
    model = get_model(calm.settings.model)
    rest = range(outage.start, calm.settings.periods + 1)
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
