"""The small network of small.py, with a calendar and order lines."""

import pandas as pd

from provender.core.dated import with_dates
from provender.core.settings import Settings, parse_options
from provender.core.study import Study
from provender.models.registry import get_model
from provender.tasks.dates.periods import in_periods
from provender.tasks.prepare import complete
from tests.models.supply_network.small import rows

DECLARATIONS = {table.name: table for table in get_model("supply_network").tables}
TABLES = {
    "sites": "site,role; Farm,farm; Shop,shop",
    "supply": "site,capacity,unit_cost; Farm,20,2",
    "lanes": "origin,destination,unit_cost; Farm,Shop,1",
    "demand": "site,quantity,price; Shop,10,10",
}
WEEKS = {"start": "2027-01-04", "period_days": 7, "solver": {"gap": 0, "workers": 1}}


def weekly(periods, tables, **settings):
    """Weeks from Monday 4 January 2027. A table is text for `rows`, or a DataFrame."""
    frames = {
        name: pd.DataFrame(rows(given)) if isinstance(given, str) else given
        for name, given in (TABLES | tables).items()
        if len(given)
    }
    frames = {name: frame.assign(source_row=frame.index + 2) for name, frame in frames.items()}
    declarations = DECLARATIONS | with_dates([DECLARATIONS["demand"]])
    written = Study(
        parse_options(
            Settings, {"name": "test", "model": "supply_network", "periods": periods} | WEEKS | settings
        ),
        declarations,
        {name: table.input_frame(frames.get(name, ())) for name, table in declarations.items()},
        given={name: frozenset(frame.columns) for name, frame in frames.items()},
    )
    return complete(in_periods(written, DECLARATIONS))


def cells(table, *columns):
    """Rows as tuples, with None for a blank and a date as text."""
    picked = table[list(columns)]
    picked = picked.assign(
        **{name: picked[name].dt.strftime("%m-%d") for name in picked.select_dtypes("datetime")}
    )
    return list(picked.astype(object).where(picked.notna(), None).itertuples(index=False, name=None))
