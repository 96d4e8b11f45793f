"""The policies side by side, a period at a time, so that they share each forecast."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.errors import AuditError, Issue, NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import trial
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.models.base import BacktestRows, EditFactors, Model
from provender.models.common.previous import Earlier
from provender.models.forecasting.history import SERIES, name_series
from provender.models.scenarios.build import add_scenarios, list_scenario_tables
from provender.models.solvers.control import Control
from provender.models.supply_network.audit.plan_audit import check_plan
from provender.models.supply_network.backtest.business import Business, list_opening_lots
from provender.models.supply_network.backtest.commitments import read_commitments
from provender.models.supply_network.backtest.effort import find_plan, needs_integers
from provender.models.supply_network.backtest.goods import tabulate_opening_stock
from provender.models.supply_network.backtest.horizons import check_rows_last, get_calendar, move_horizon
from provender.models.supply_network.backtest.policies import Outlook
from provender.models.supply_network.backtest.reality import Reality
from provender.models.supply_network.derive.fixed_design import DESIGN_MEASURES, fix_design
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.likeliest import find_likeliest_scenario

DESIGN_TABLES = ("sites", "capacities", "lanes", "reserves")
# An audit takes about as long as a small plan, so a long backtest has a sample of them audited.
FIRST_AUDITED = 4
AUDIT_INTERVAL = 10


class PolicyRun:
    """One policy's plans, and what comes of them."""

    def __init__(self, policy: str, reality: Reality, generator_of: Model | None) -> None:
        """`generator_of` is the model, if its generator draws this study's demand."""
        self.policy = policy
        self.reality = reality
        self.generator_of = None if policy == "foresight" else generator_of
        self.business: Business | None = None
        self.has_integers = False
        self.design: dict[str, pd.DataFrame] = {}
        self.figures: list[dict[str, Any]] = []
        self.actions: list[pd.DataFrame] = []

    def advance(self, outlook: Outlook, period: int) -> None:
        study = self._state_study(outlook, period)
        start = get_calendar(study).start
        if self.business is None:
            self.has_integers = needs_integers(study)
        try:
            plan, status = find_plan(study, self.has_integers)
        except NoPlanError as error:
            raise NoPlanError(
                error.status, f"The policy {self.policy} has no plan on {start}. {error}"
            ) from None
        if period < FIRST_AUDITED or (period + 1) % AUDIT_INTERVAL == 0:
            self._audit(study, plan)
        if self.business is None:
            self.business = Business(self.reality, load_network(study), plan)
            self.design = _fix_design(study, plan)
        commitments = read_commitments(self.reality, plan, find_likeliest_scenario(study, 1), period)
        figures = self.business.run_period(period, commitments, Control.start(study.settings.solver))
        figures |= {"status": status, "gap": plan.gap}
        self.figures.append({"policy": self.policy, "period": period + 1, "start_date": start, **figures})
        self.actions.append(commitments.actions.assign(period=period + 1))

    def _audit(self, study: Study, plan: Plan) -> None:
        if findings := list(check_plan(trial(study, floors_give_way=True), plan)):
            start = get_calendar(study).start
            raise AuditError(f"policy {self.policy}, on {start}: {finding}" for finding in findings)

    def _state_study(self, outlook: Outlook, period: int) -> Study:
        if self.business is None:
            network = self.reality.network
            stock = tabulate_opening_stock(network, list_opening_lots(network), period)
            study = outlook.derive_demand(self.policy, pd.DataFrame()).with_tables(opening_stock=stock)
        else:
            yesterday = pd.Timestamp(get_calendar(outlook.study).start) - pd.Timedelta(days=1)
            study = outlook.derive_demand(self.policy, self.business.list_waiting(period, yesterday))
            study = self.business.with_state(study, period)
        if self.design:
            limits = study["limits"][~study["limits"]["measure"].isin(DESIGN_MEASURES)]
            study = study.with_tables(**self.design | {"limits": pd.concat([limits, self.design["limits"]])})
        return _draw_scenarios_again(study, self.generator_of) if self.generator_of else study

    def tabulate_actions(self) -> pd.DataFrame:
        rows = pd.concat(self.actions, ignore_index=True).assign(policy=self.policy)
        key = list(rows.columns.drop("quantity"))
        return rows.groupby(key, dropna=False, sort=False)["quantity"].sum().reset_index()

    def tabulate_service(self) -> pd.DataFrame:
        assert self.business
        return self.business.tabulate_service(len(self.figures)).assign(policy=self.policy)


def run_backtest(
    model: Model,
    study: Study,
    periods: int,
    policies: Sequence[str],
    find_factors: EditFactors,
    on_step: Callable[[], None],
) -> BacktestRows:
    reality = Reality.of(study, periods)
    draws_demand = bool(study.settings.scenarios and len(study["scenario_demand"]))
    runs = [PolicyRun(policy, reality, model if draws_demand else None) for policy in policies]
    for period in range(periods):
        outlook = Outlook(move_horizon(study, period, len(study.periods)), find_factors, has_begun=period > 0)
        for run in runs:
            run.advance(outlook, period)
            on_step()
    return BacktestRows(
        periods=pd.DataFrame(row for run in runs for row in run.figures),
        service=pd.concat(run.tabulate_service() for run in runs),
        actions=pd.concat(run.tabulate_actions() for run in runs),
        issues=[*check_rows_last(study, periods), *_check_sales(study, reality, periods)],
    )


def _fix_design(study: Study, plan: Plan) -> dict[str, pd.DataFrame]:
    """The tables that hold later plans to this one's design, with only those limits that it adds."""
    network = load_network(study)
    has_choices = len(network.sizes) or len(network.reserves) or network.lanes.fixed_cost.any()
    if not has_choices and np.isinf(network.sites.sources).all():
        return {}
    fixed = fix_design(study, Earlier("", study, plan))
    limits = fixed["limits"][fixed["limits"]["measure"].isin(DESIGN_MEASURES)]
    return {name: fixed[name] for name in DESIGN_TABLES} | {"limits": limits}


def _draw_scenarios_again(study: Study, model: Model) -> Study:
    """A generator's demand is drawn around the forecast, which is new."""
    bare = study.with_tables(**{name: study[name].head(0) for name in list_scenario_tables(study)})
    return add_scenarios(bare, model)


def _check_sales(study: Study, reality: Reality, periods: int) -> Iterator[Issue]:
    """Warnings where the recorded sales, or their terms, make the figures say less than they seem to."""
    file = study.file_of(HISTORY.name)
    history = name_series(study)
    planned = study["demand"].loc[study["demand"]["quantity"] > 0, SERIES].drop_duplicates()
    merged = planned.merge(history[SERIES].drop_duplicates(), how="left", indicator=True)
    if len(unsold := merged[merged["_merge"] != "both"]):
        first = " at ".join(unsold.iloc[0][["product", "site"]].dropna())
        others = f", and of {counted(len(unsold) - 1, 'other')}," if len(unsold) > 1 else ""
        problem = f"the demand of {first}{others} is planned for but has no history, so none of it is sold"
        yield Issue(problem, "Add its sales, or leave it out of the backtest.", file, severity="warning")
    calendar = replace(get_calendar(study), periods=periods)
    is_tested = history["date"].between(pd.Timestamp(calendar.start), pd.Timestamp(calendar.end))
    if cut_short := int((is_tested & ~history["in_stock"].fillna(True)).sum()):
        problem = (
            f"sales were cut short in {counted(cut_short, 'row')} of the backtest, so real demand was higher"
        )
        yield Issue(problem, "A buffer is worth somewhat more than it seems here.", file, severity="warning")
    demand = reality.network.demand
    value = reality.network.price(demand.entry, np.zeros(len(demand), dtype=int)) + demand.lost_sale_cost
    if (
        (value == 0) & (demand.quantity > 0) & ~demand.is_optional & (demand.last_period == demand.period)
    ).any():
        problem = "some demand has no price and no lost_sale_cost, so to miss it seems to save money"
        mend = "Give one, or judge the policies by service and waste."
        yield Issue(problem, mend, study.file_of("demand"), severity="warning")
