"""The warning for an edit that closes customers along with the sites that it was meant for."""

import pandas as pd

from provender.core.errors import Issue
from provender.core.groups import expand_groups
from provender.core.settings import in_setting
from provender.core.settings.edits import Edit
from provender.core.study import Study
from provender.core.wording import listed

MAX_NAMED = 4


def dropped_demand(study: Study, edit: Edit, chosen: pd.DataFrame) -> list[Issue]:
    """`chosen` are the rows that the edit matches. One that names its sites is taken to mean them."""
    if edit.table != "sites" or edit.set.get("status") != "closed" or "site" in edit.where:
        return []
    demand = study["demand"]
    wanting = demand.loc[demand["quantity"].ne(0), "site"]
    sites = study.read_axis("demand", "site")
    named = expand_groups("demand", wanting.dropna().drop_duplicates().to_frame(), {"site": sites})
    has_demand = chosen["site"].isin(sites.labels(named["site"]))
    if wanting.hasnans:
        roles = study.declarations["demand"]["site"].refers_to
        has_demand |= chosen["role"].isin(roles.roles) if roles and roles.roles else True
    closed = chosen.loc[has_demand & (chosen["status"] != "closed"), "site"]
    if closed.empty:
        return []
    problem = f"closing {listed(closed, MAX_NAMED)} dropped {'its' if len(closed) == 1 else 'their'} demand"
    mend = "If that is not meant, narrow the edit's filter by site or role."
    if "status" in edit.where:
        mend = f"A blank status is candidate. {mend}"
    return [in_setting("edits", problem, mend, None, "warning")]
