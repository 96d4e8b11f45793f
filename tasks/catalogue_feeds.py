"""The tables `products` and `units` as sources and edits leave them, since other tables are read by them."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue
from provender.core.settings import Settings
from provender.core.study import Study
from provender.core.units import names_unit, parse
from provender.core.wording import counted
from provender.tasks.edits import apply_edits
from provender.tasks.readers.catalogue import CATALOGUE_TABLES, PRODUCTS, Catalogue
from provender.tasks.sources import apply_sources
from provender.tasks.sources.loader import Loader


def feeds_catalogue(settings: Settings) -> bool:
    return any(each.table in CATALOGUE_TABLES for source in settings.sources.values() for each in source.into)


def complete_catalogue(
    settings: Settings,
    declarations: Mapping[str, Table],
    loader: Loader | None,
    rows: Mapping[str, pd.DataFrame],
    known: Catalogue,
) -> Catalogue:
    """`rows` are those of the study's files. Faults are left for the reading of the whole study to report."""
    is_fed = loader is not None and feeds_catalogue(settings)
    if not is_fed and all(edit.table not in CATALOGUE_TABLES for edit in settings.edits):
        return Catalogue.of(rows)
    products = declarations[PRODUCTS]
    declarations = {**declarations, PRODUCTS: products.with_columns(products["weight"].but(default=None))}
    tables = {name: table.input_frame(rows.get(name, ())) for name, table in declarations.items()}
    given = {name: frozenset(found.columns) - {SOURCE_FILE, SOURCE_ROW} for name, found in rows.items()}
    study = Study(settings, declarations, tables, given=given)
    if loader and is_fed:
        study = apply_sources(study, loader, known, only=CATALOGUE_TABLES)
    return Catalogue.of(apply_edits(replace(study, issues=()), CATALOGUE_TABLES.__contains__).tables)


def check_weights(study: Study, catalogue: Catalogue) -> list[Issue]:
    """A blank weight is 1 from here on, so no later check can tell that it was not given."""
    settings = study.settings
    unit = settings.units.quantity
    own = parse(unit, settings)
    unweighed = [
        name
        for name, counting in catalogue.products.items()
        if counting.unit and counting.weight is None and not counting.is_resource
        if parse(counting.unit, settings) != own
    ]
    if not unweighed or not names_unit(settings, "quantity"):
        return []
    rows = study[PRODUCTS][study[PRODUCTS]["product"].isin(unweighed)].sort_values(SOURCE_ROW)
    more = f" ({counted(len(rows) - 1, 'more product')} too)" if len(rows) > 1 else ""
    problem = f"this has no weight, so one counts as 1 {unit} in totals and capacities{more}"
    mend = f"Give its weight, in {unit}."
    return study.flag(PRODUCTS, rows.head(1), "unit", problem, mend, "warning")
