"""How a fixed design does in each of many scenarios. Only a row of figures is kept for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import RISK_PREMIUM
from provender.core.settings import Risk
from provender.core.study import Study
from provender.core.trial import MISSES, trial
from provender.models.analysis.scenario_sets import (
    Draw,
    Part,
    select_scenarios,
    strip_records,
    with_scenarios,
)
from provender.models.analysis.statistics import risk_measure
from provender.models.analysis.worker_pool import WorkerPool, fresh_control
from provender.models.base import Tables
from provender.models.common.drivers import select_activity
from provender.models.registry import get_model
from provender.models.scenarios.generator import ScenarioTables
from provender.models.scenarios.profile import count_hits_by_site

MAX_MISSES = 5  # that are named for one scenario


@dataclass(frozen=True)
class Outcomes:
    """`figures` and `costs` have a row for each scenario; `costs` has a column for each category.

    `service` has the expected demand and shortage by site and product, and the demand times its period,
    all in the study's unit.
    The best operations would improve the mean objective by at most `slack`, which is NaN if unproven.
    """

    figures: pd.DataFrame
    costs: pd.DataFrame
    slack: float
    service: pd.DataFrame

    @classmethod
    def joined(cls, parts: list["Outcomes"]) -> "Outcomes":
        costs = pd.concat([part.costs for part in parts]).fillna(0.0)
        figures = pd.concat([part.figures for part in parts])
        service = pd.concat([part.service for part in parts]).groupby(["site", "product"]).sum()
        return cls(figures, costs, sum(part.slack for part in parts), service)


def cost_sign(study: Study) -> int:
    """What turns the model's objective into a cost, and back."""
    return 1 if get_model(study.settings.model).sense(study) == "min" else -1


def tail(study: Study, objective: pd.Series, probability: pd.Series) -> tuple[float, str]:
    """The CVaR at the study's level, and which outcomes it is the mean of."""
    sign = cost_sign(study)
    level = study.settings.risk.level
    value = sign * risk_measure(sign * objective, probability, Risk(weight=1, level=level))
    return value, f"the worst {100 * (1 - level):.4g}% of outcomes"


def working_sites(design: Tables) -> list[str]:
    """The sites that a plan builds or ships from."""
    return sorted({*design["design"]["site"], *design["flows"]["origin"]})


def solver_slack(plan: Plan) -> float:
    """How much money the solver may have left on the table; NaN if that is not proven."""
    return np.nan if plan.bound is None or plan.measure != "money" else abs(plan.objective - plan.bound)


def price_design(
    study: Study, plan: Plan, parts: list[Part], pool: WorkerPool, step: str, replay: bool = False
) -> Outcomes:
    return Outcomes.joined(
        pool.map(f"{step}, in batches", price_part, parts, strip_records(study), plan.tables, replay)
    )


def price_part(part: Part, study: Study, design: Tables, replay: bool = False) -> Outcomes:
    tables = part.tables() if isinstance(part, Draw) else part
    return Outcomes.joined(list(_price_scenarios(tables, study, design, replay)))


def _price_scenarios(
    tables: ScenarioTables, study: Study, design: Tables, replay: bool
) -> Iterator[Outcomes]:
    """Where a hard floor fails, find the scenarios at fault and price those without the floors."""
    model = get_model(study.settings.model)
    tested = with_scenarios(study, tables)
    names = tables["scenarios"]["scenario"]
    run = model.replay if replay else model.operate
    lifted = model.without_floors(tested)
    floors_met = True
    try:
        # Floors that give way only where they must need no second try: the plan names its misses.
        plan = run(lifted if trial(lifted).floors_give_way else tested, design, fresh_control(study))
    except NoPlanError as error:
        if error.status != "infeasible":
            raise
        if len(names) > 1:
            for name in names:
                yield from _price_scenarios(select_scenarios(tables, [name]), study, design, replay)
            return
        plan = run(lifted, design, fresh_control(study))
        floors_met = False
    probabilities = tables["scenarios"].set_index("scenario")["probability"]
    yield read_outcomes(tested, plan, design, probabilities, floors_met)


def read_outcomes(
    study: Study, plan: Plan, design: Tables, probabilities: pd.Series, floors_met: bool = True
) -> Outcomes:
    """The outcomes in a plan that weighs its scenarios equally. `probabilities` are their true ones."""
    weighed = ProductUnits.of(study).weigh(plan["service"])
    service = weighed.groupby("scenario")[["demand", "shortage"]].sum()
    service = service.reindex(probabilities.index, fill_value=0.0)
    used = study["sites"]["site"].isin(working_sites(design)).to_numpy()
    hits = count_hits_by_site(study)[:, used].sum(axis=1)
    misses = plan.tables.get(MISSES.name, MISSES.frame()).groupby("scenario")["miss"].agg(_list_misses)
    figures = pd.DataFrame({"probability": probabilities}).assign(
        objective=plan["scenarios"].set_index("scenario")["objective"],
        fill_rate=1 - (service["shortage"] / service["demand"].where(service["demand"] > 0)).fillna(0.0),
        demand=service["demand"],
        shortage=service["shortage"],
        freshness=_mean_age(study, plan),
        hits=pd.Series(hits, index=study["scenarios"]["scenario"]),
        floors_met=floors_met & ~probabilities.index.isin(misses.index),
        misses=misses,
    )
    lines = plan["costs"][plan["costs"]["category"] != RISK_PREMIUM]
    first = lines[lines["scenario"].isna()].groupby("category")["amount"].sum()
    costs = lines.groupby(["scenario", "category"])["amount"].sum().unstack()
    costs = costs.reindex(index=figures.index, columns=lines["category"].unique()).fillna(0.0)
    costs += first.reindex(costs.columns, fill_value=0.0)
    slack = solver_slack(plan) * len(figures) * float(probabilities.max())
    return Outcomes(figures, costs, slack, _expected_service(weighed, probabilities))


def _expected_service(service: pd.DataFrame, probabilities: pd.Series) -> pd.DataFrame:
    rows = service.fillna({"product": "", "period": 1})
    figures = rows[["demand", "shortage"]].assign(timing=rows["demand"] * rows["period"].astype(float))
    weighted = figures.mul(rows["scenario"].map(probabilities).astype(float), axis=0)
    return weighted.groupby([rows["site"], rows["product"]]).sum()


def _list_misses(misses: pd.Series) -> str:
    more = [f"and {len(misses) - MAX_MISSES:,} more"] if len(misses) > MAX_MISSES else []
    return "; ".join([*misses.head(MAX_MISSES), *more])


def _mean_age(study: Study, plan: Plan) -> pd.Series:
    """Age at sale. Where customers hold no stock, a sale is a delivery."""
    sold = plan.tables.get("sales", select_activity(plan, "sold"))
    if sold.empty:
        sold = plan["flows"][plan["flows"]["destination"].isin(study.customers)]
    sold = ProductUnits.of(study).weigh(sold[sold["age"].notna() & (sold["quantity"] > 0)])
    aged = (sold["age"].astype(float) * sold["quantity"]).groupby(sold["scenario"]).sum()
    return aged / sold.groupby("scenario")["quantity"].sum()
