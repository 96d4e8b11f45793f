"""The units that products are counted in, and their weights."""

import math
from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.groups import Axis
from provender.core.study import Study
from provender.core.units import parse
from provender.models.supply_network.checks.row_warnings import warn_rows
from provender.models.supply_network.network.table_reader import TableReader

CASE_WEIGHT = 3  # a weight this many times 1, or a fraction as small, is more than packaging or bulk
GROSS_WEIGHT = 1.5  # how far packaging may take a kilogram's weight from a kilogram


def check_units(study: Study) -> list[Issue]:
    """No two rows of `units` say different things, and none redefines a product's own unit."""
    rows = study["units"]
    if rows.empty:
        return []
    names = rows["unit"].map(_fold_unit)
    reader = TableReader(study.with_tables(units=rows.assign(unit=names)))
    rows = reader.study["units"]
    cells = reader.resolve("units", product=reader.products, unit=Axis(sorted(set(names))))
    own = study["products"]["unit"].reindex(cells["product"]).fillna(study.settings.units.quantity)
    is_own = own.map(_fold_unit).to_numpy() == rows["unit"].to_numpy()[cells.row]
    # An item master often lists the base unit too, as 1.
    is_redefined = is_own & (rows["quantity"].to_numpy()[cells.row] != 1)
    # A group's row may well be meant for its other members.
    is_named = rows["product"].isin(reader.products.names).to_numpy()[cells.row]
    problem = "this is the unit that the product is counted in, so one of them makes 1"
    mend = "Name the other unit, such as pallet. Or correct the product's unit in products."
    reader.flag("units", cells.row[is_redefined & (is_named | (len(own) == 1))], "unit", problem, mend)
    return reader.issues


def _fold_unit(name: str) -> str:
    return name.casefold().removesuffix("s") if len(name) > 3 else name.casefold()


def check_weights(study: Study) -> Iterator[Issue]:
    products = study["products"]
    unit = study.settings.units.quantity
    weight = products["weight"]
    is_goods = ~products["resource"].fillna(False).astype(bool)
    is_far = (weight >= CASE_WEIGHT) | (weight <= 1 / CASE_WEIGHT)
    problem = (
        f"this weight probably means cases or other packs, but the product has no unit, so its figures are"
        f" read and reported as {unit}, and the weight counts only on lanes and at sites"
    )
    mend = "If it is counted in cases, write case in the column unit."
    rows = np.flatnonzero(is_goods & is_far & products["unit"].isna())
    yield from warn_rows(study, "products", rows, "weight", problem, mend)

    own = parse(unit, study.settings)
    for name in products["unit"].dropna().unique():
        other = parse(name, study.settings)
        if other.powers == own.powers and other.powers["kg"] == 1:
            size = other.size / own.size
            is_off = (weight / size).map(math.log).abs() > math.log(GROSS_WEIGHT)
            rows = np.flatnonzero(is_goods & is_off & (products["unit"] == name))
            problem = f"the product is counted in {name}, and one {name} weighs {size:.6g} {unit}"
            yield from warn_rows(study, "products", rows, "weight", problem, f"Give a weight of {size:.6g}.")
