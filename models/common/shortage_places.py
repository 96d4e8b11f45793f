"""Where demand is short, in words."""

import pandas as pd

from provender.core.wording import TIE, listed

MAX_PLACES = 3  # that are named for a shortage
NEGLIGIBLE = 1e-6  # of a shortage


def where_short(shortage: pd.Series, names_products: bool = False) -> str:
    """Such as `chiefly at A, B and C`, from the shortage by site and product. No product is an empty text."""
    several = names_products or shortage.index.get_level_values("product").nunique() > 1
    short = shortage[shortage > NEGLIGIBLE * shortage.sum()].sort_values(ascending=False, kind="stable")
    names = [f"{site} ({product})" if several and product else site for site, product in short.index]
    if len(short) <= MAX_PLACES:
        return f"at {listed(names)}"
    stand_out = short.iloc[MAX_PLACES - 1] > (1 + TIE) * short.iloc[MAX_PLACES]
    if stand_out and short.head(MAX_PLACES).sum() > short.sum() / 2:
        return f"chiefly at {listed(names[:MAX_PLACES])}"
    return f"at {listed(names, MAX_PLACES)}"
