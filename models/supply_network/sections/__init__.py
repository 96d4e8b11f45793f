"""What a supply network adds to the report."""

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.models.supply_network.sections import coming, goods, limits
from provender.models.supply_network.sections.first_screen import brief

__all__ = ["brief", "sections"]


def sections(study: Study, plan: Plan) -> list[Section]:
    parts = (
        coming.actions,
        coming.shortages,
        goods.reserves,
        limits.contracts,
        limits.bottlenecks,
        goods.products,
        goods.production,
        goods.stock,
        limits.limits,
    )
    return [section for part in parts if (section := part(study, plan))]
