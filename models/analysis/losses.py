"""What one stop loses, against the same horizon without it."""

from dataclasses import dataclass

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import weigh_table
from provender.core.study import Study
from provender.core.trial import MISSES
from provender.core.wording import listed, words
from provender.models.analysis.labels import cost_groups
from provender.models.analysis.outcomes import cost_sign, solver_slack
from provender.models.common.weighting import sum_cost_lines
from provender.models.registry import get_model

CELL = ["period", "site", "product"]
QUANTITY_NOISE = 1e-7  # of all demand
MONEY_NOISE = 1e-9  # of all money that changes hands
NOTIONAL_MARKUP = 100  # times the mean cost of a unit delivered
MAX_LINES_NAMED = 2


@dataclass(frozen=True)
class Loss:
    """`unpriced` is the part of `demand` that `money` counts nothing for.

    `money` is None where it would show a saving that comes only from failing to deliver or to keep a rule.
    """

    money: float | None
    demand: float
    unpriced: float
    saved_on: str = ""  # for a real saving, the cost lines that fall most


def measure_loss(study: Study, usual: Plan, hit: Plan) -> Loss:
    before = weigh_table(study, usual, "service")
    after = weigh_table(study, hit, "service")
    noise = QUANTITY_NOISE * before["demand"].sum()
    lost = _by_cell(after, "shortage").sub(_by_cell(before, "shortage"), fill_value=0.0)
    priced = _is_priced(study, usual, lost.index) | _is_priced(study, hit, lost.index)
    demand = _above_noise(lost.sum(), noise)
    unpriced = max(0.0, _above_noise(lost[~priced].sum(), noise))

    change = hit["scenarios"]["objective"].sum() - usual["scenarios"]["objective"].sum()
    # What is committed, such as a farm's output, is paid for even if the outage destroys it.
    money = cost_sign(study) * (change - (hit.constant - usual.constant))
    money = _above_noise(money, MONEY_NOISE * usual["costs"]["amount"].abs().sum())
    # A saving that the solver could have found without the outage is none.
    if -solver_slack(usual) <= money <= 0:
        money = 0.0

    if money <= 0 and unpriced:
        return Loss(None, demand, unpriced)
    if money >= 0:
        return Loss(money, demand, unpriced)
    if _misses(hit) - _misses(usual):
        return Loss(None, demand, max(0.0, demand))
    return Loss(money, demand, unpriced, _falling_lines(usual, hit))


def serves_only_floors(study: Study, plan: Plan, without_floors: Plan) -> bool:
    """Whether the plan earns nothing, and delivers to customers who get nothing once floors are lifted."""
    if _earns(study, plan):
        return False
    planned = plan["service"].groupby("site")["delivered"].sum()
    lifted = without_floors["service"].groupby("site")[["delivered", "shortage"]].sum()
    dropped = lifted.index[(lifted["delivered"] <= 0) & (lifted["shortage"] > 0)]
    if not planned.reindex(dropped).gt(0).any():
        return False
    cells = _by_cell(without_floors["service"], "shortage").index
    return not _is_priced(study, without_floors, cells).any()


def with_notional_prices(study: Study, plan: Plan) -> Study:
    """The study with prices so high that all is delivered that can be. Its money means nothing."""
    delivered = plan["service"]["delivered"].sum() / len(plan["scenarios"])
    price = NOTIONAL_MARKUP * (1 + sum_cost_lines(plan).abs().sum() / delivered)
    priced = {name: rows for name, rows in study.tables.items() if "price" in rows}
    return study.with_tables(
        **{name: rows.assign(price=rows["price"] + price) for name, rows in priced.items()}
    )


def _above_noise(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise else float(value)


def _by_cell(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows.fillna({"period": 1, "product": ""}).groupby(CELL)[column].sum()


def _earns(study: Study, plan: Plan) -> bool:
    costs = plan["costs"]
    return bool(costs.loc[cost_groups(study, costs["category"]) == "revenue", "amount"].lt(0).any())


def _is_priced(study: Study, plan: Plan, cells: pd.Index) -> pd.Series:
    """Whether, in this plan, each cell of demand earns revenue or pays for its shortage."""
    model = get_model(study.settings.model)
    sales = plan.tables.get("sales")
    if sales is not None and "revenue" in sales:
        priced = _by_cell(sales, "revenue").reindex(cells).gt(0)
    else:
        priced = pd.Series(_earns(study, plan), cells)
    drivers = model.cost_drivers(study, plan).lines
    for category in model.cost_groups.get("shortage", ()):
        driver = drivers.get(category)
        if driver is None or not set(CELL) <= set(driver.rows):
            priced |= bool(sum_cost_lines(plan).get(category, 0.0) > 0)
        else:
            priced |= _by_cell(driver.rows.assign(paid=driver.amounts), "paid").reindex(cells).gt(0)
    return priced


def _misses(plan: Plan) -> set[str]:
    return set(plan.tables.get(MISSES.name, MISSES.frame())["miss"])


def _falling_lines(usual: Plan, hit: Plan) -> str:
    change = sum_cost_lines(hit).sub(sum_cost_lines(usual), fill_value=0.0)
    falling = change[change < 0].nsmallest(MAX_LINES_NAMED)
    return listed(map(words, falling.index))
