"""The report's sections, in order."""

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.models.supply_network.sections import goods, limits, next_period


def list_sections(study: Study, plan: Plan) -> list[Section]:
    parts = (
        next_period.actions,
        next_period.shortages,
        goods.reserves,
        limits.contracts,
        limits.bottlenecks,
        goods.products,
        goods.production,
        goods.stock,
        limits.limits,
    )
    return [section for part in parts if (section := part(study, plan))]
