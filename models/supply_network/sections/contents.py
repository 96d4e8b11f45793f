"""The report's sections, in order."""

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.models.forecasting.sections import describe_forecasts
from provender.models.supply_network.sections import (
    bottlenecks,
    goods,
    limits,
    next_period,
    one_product,
    safety_stock,
    short_orders,
    stock_outlook,
)

SECTIONS = (
    goods.describe_reserves,
    limits.describe_paid_lanes,
    bottlenecks.describe_bottlenecks,
    goods.describe_products,
    goods.describe_production,
    goods.describe_stock,
    limits.describe_limits,
)


def list_sections(study: Study, plan: Plan) -> list[Section]:
    sections = [
        next_period.describe_actions(study, plan),
        short_orders.describe_short_orders(study, plan),
        *stock_outlook.describe_stock_outlook(study, plan),
        *one_product.describe_one_product(study, plan),
        *describe_forecasts(study, plan),
        safety_stock.describe_safety_stock(study, plan),
        *(describe(study, plan) for describe in SECTIONS),
    ]
    return [section for section in sections if section]
