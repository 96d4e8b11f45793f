"""How full each site's size is."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.loads import build_load_table, place_at_origin


def tabulate_loads(study: Study, plan: Plan) -> pd.DataFrame:
    """A size limits the weight that is sent, and that which is held, reserves included."""
    weights = study["products"].set_index("product")["weight"]

    def by_weight(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(quantity=rows["quantity"] * rows["product"].map(weights).astype(float).fillna(1.0))

    sized = plan["design"].dropna(subset="option")
    stores = sized.dropna(subset="storage").assign(capacity=lambda rows: rows["storage"])
    reserved = plan["reserves"].merge(pd.DataFrame({"period": study.periods}), how="cross")
    held = pd.concat([plan["inventory"], reserved], ignore_index=True)
    parts = [
        build_load_table(study, sized, by_weight(place_at_origin(plan))),
        build_load_table(study, stores, by_weight(held), "held"),
    ]
    return pd.concat(parts, ignore_index=True)
