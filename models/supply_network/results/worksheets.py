"""The tables that planners work from, beside the actions."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.results import STOCK_BALANCE
from provender.core.study import Study
from provender.models.supply_network.declarations.outputs import ORDER_SERVICE
from provender.models.supply_network.results.order_service import tabulate_order_service
from provender.models.supply_network.results.stock_balance import tabulate_stock_balance

WORKSHEETS = {ORDER_SERVICE.name: tabulate_order_service, STOCK_BALANCE.name: tabulate_stock_balance}


def tabulate_worksheets(study: Study, plan: Plan) -> dict[str, pd.DataFrame]:
    return {name: tabulate(study, plan) for name, tabulate in WORKSHEETS.items()}


def read_worksheet(study: Study, plan: Plan, name: str) -> pd.DataFrame:
    """A run that an earlier release stored has none, so it is made from that run's other tables."""
    rows = plan.tables.get(name)
    return WORKSHEETS[name](study, plan) if rows is None or rows.empty else rows
