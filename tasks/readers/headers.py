"""Match a file's headers to a table's declared columns, with their units and periods across columns."""

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import SequenceMatcher

import pandas as pd

from provender.core.dated import dated_columns
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Column, Table
from provender.core.errors import Issue
from provender.core.settings.reading import FileFormat
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.tasks.readers.amounts import PERIOD_WORDS
from provender.tasks.readers.currencies import SIGN
from provender.tasks.readers.measures import Measures, MisfitError
from provender.tasks.readers.names import column_named, fold
from provender.tasks.readers.parsed import MAX_ISSUES_PER_FAULT
from provender.tasks.readers.periods import NO_CALENDAR, is_timed
from provender.tasks.readers.product_figures import convert_for_members
from provender.tasks.readers.table_body import NUMBER, Body
from provender.tasks.readers.till_headers import find_till_columns
from provender.tasks.readers.unread_columns import find_key_meant, warn_unread
from provender.tasks.readers.wide_tables import BRACKETS, Match, is_figure, times_across

# Room for the user's own remarks, and the columns that Provender's own exports add.
_REMARKS = re.compile(f"note.*|comment.*|{fold(SOURCE_FILE)}|{fold(SOURCE_ROW)}")
_DRIVER_REMARKS = re.compile("remarks?|description|name")
_NO_UNIT = re.compile(r"(?i)[-\u2013\u2014#]*|n/?a|units?:?|text|name|id|code|date|[(\[].*[)\]]")
UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure")
# What else planners call a cost. These count beside the word cost, or a currency.
_OTHER_NAMES = {
    "lost_sale_cost": {"shortage", "stockout", "unmet", "penalty"},
    "backlog_cost": {"backorder", "late", "lateness", "delay"},
    "order_cost": {"ordering"},
    "holding_cost": {"storage", "inventory", "carrying"},
    "fixed_cost": {"opening", "investment", "capital", "capex", "build", "building"},
    "expiry_cost": {"waste", "spoilage", "disposal"},
    "spoilage_cost": {"waste", "expiry", "disposal"},
    "disposal_cost": {"waste", "expiry", "spoilage"},
    "unit_cost": {"variable", "transport", "freight", "shipping", "production", "purchase"},
}
# Alone, these head an id or an amount as often as a cost.
_NOT_COSTS = {"order", "backlog", "final"}
_PAID = re.compile(r"(?i)cost|penalt|charge|freight|tariff|rebate|discount|(?<![a-z])(?:fine|fee)s?(?![a-z])")
_COST_WORDS = {"cost", "costs", "price", "prices", "freight", "tariff", "fee", "charge"}


def find_columns(
    body: Body, table: Table, measures: Measures, settings: FileFormat
) -> tuple[list[Match], list[Issue]]:
    """What each header names, whatever its cells hold. Of two for one column, the second is refused."""
    issues: list[Issue] = []
    named = {place: found for place, text in body.headers.items() if (found := column_named(text, table))}
    if table.name == HISTORY.name:
        absent = set(table.names) - {column.name for column, _ in named.values()}
        named |= {place: (table[name], "") for place, name in find_till_columns(body.headers, absent).items()}
    matches = [Match(place, column) for place, (column, rest) in named.items() if not rest]
    plain = {match.column.name for match in matches}
    labelled = [
        Match(place, column, unit=rest.strip("()[] "))
        for place, (column, rest) in named.items()
        if rest and column.name not in plain and (rest[0] in "([" or measures.is_unit(rest))
        if table.name != DRIVERS.name
    ]
    if is_timed(table) and all(match.column.name not in ("period", "date") for match in matches + labelled):
        across, issues = times_across(body, table, matches, measures, settings)
        labelled = across + [match for match in labelled if match.place not in {m.place for m in across}]

    kept: list[Match] = []
    for match in matches + labelled:
        twins = [
            other
            for other in kept
            if other.column is match.column
            and (other.period == match.period or None in (other.period, match.period))
        ]
        if twins:
            problem = f"columns {twins[0].place + 1} and {match.place + 1} both hold {match.column.name}"
            header = body.headers[match.place]
            issues.append(
                Issue(problem, "Keep one of them.", body.grid.label, body.header_row or None, header)
            )
        else:
            kept.append(match)
    return kept, issues


def match_headers(
    body: Body, table: Table, measures: Measures, settings: FileFormat
) -> tuple[Body, list[Match], list[Issue]]:
    """The body less any row of units, the columns to read, and a finding for each of the others."""
    label = body.grid.label
    row = body.header_row or None
    matches, issues = find_columns(body, table, measures, settings)
    refused = {issue.column for issue in issues}
    body, matches = _with_units(body, table, matches, measures, issues)
    read = {match.place for match in matches}
    others = {
        p: text
        for p, text in body.headers.items()
        if p not in read and text not in refused and not _REMARKS.fullmatch(fold(text))
    }
    unused = set(table.names) - {match.column.name for match in matches}
    issues += _titles_with_units(body, matches, measures)
    has_driver_columns = table.name == DRIVERS.name and all(match.period is None for match in matches)
    for place, text in others.items():
        if has_driver_columns and _DRIVER_REMARKS.fullmatch(fold(text)):
            continue
        if has_driver_columns and (key := find_key_meant(text, unused)):
            problem = f"this looks like the column {key}, and would be taken for a driver"
            issues.append(Issue(problem, f"Name it {key}, or start its name with 'note'.", label, row, text))
        elif has_driver_columns and any(
            fold(match.driver) == fold(text) for match in matches if match.driver
        ):
            issues.append(Issue("another column has this name", "Keep one of them.", label, row, text))
        elif has_driver_columns:
            matches.append(Match(place, table["value"], driver=text))
        elif fold(text) == "currency":
            issues += _check_currencies(body, place, measures)
        elif fold(text) in UNIT_COLUMNS and (
            by_row := _with_row_units(body, place, table, matches, measures, issues)
        ):
            matches = by_row
        elif _lacks_calendar(text, table, unused):
            issues.append(Issue(NO_CALENDAR[0], NO_CALENDAR[1], label, row, text))
        elif cost := _cost_meant(text, body.cells[place], table, unused):
            problem = f"unknown column; it looks like {cost}, which is absent and so would count for nothing"
            mend = f"Name it {cost}. If it is something else, start its name with 'note'."
            issues.append(Issue(problem, mend, label, row, text))
        else:
            known = unused - {"price"} if _names_cost(text) else unused
            issues.append(warn_unread(text, table, known, label, row))
    return body, matches, issues


def _lacks_calendar(header: str, table: Table, absent: set[str]) -> bool:
    """Beside the period or age that it could stand for, a date is only a remark."""
    name = next(
        (column.name for column in dated_columns(table) if fold(column.name) == fold(header)), "order"
    )
    return name != "order" and ("period" if name == "date" else "age") in absent


def _with_units(
    body: Body, table: Table, matches: list[Match], measures: Measures, issues: list[Issue]
) -> tuple[Body, list[Match]]:
    under = _row_of_units(body, table, matches, measures)
    converted = []
    for match in matches:
        units = [(body.header_row or None, match.unit)]
        if under is not None and not re.fullmatch(r"(?i)[-\u2013\u2014#]*|n/?a|units?", under[match.place]):
            units.append((int(body.cells.index[0]), under[match.place].strip("()[] ")))
        for row, unit in units if is_figure(match.column) else ():
            try:
                if unit:
                    factor = _find_header_factor(unit, table, match.column, measures)
                    if match.unit not in ("", unit) and factor != match.factor:
                        raise MisfitError(f"the header says {match.unit}", "Keep one of the two units.")
                    match = replace(match, unit=unit, factor=factor)
            except MisfitError as error:
                issues.append(
                    Issue(error.problem, error.mend, body.grid.label, row, body.headers[match.place], unit)
                )
                match = replace(match, refused=True)
        converted.append(match)
    return (body if under is None else replace(body, cells=body.cells.iloc[1:])), converted


def _find_header_factor(unit: str, table: Table, column: Column, measures: Measures) -> float:
    """1 for a unit that only some products have. Their rows are converted one by one."""
    try:
        return measures.header_factor(unit, column)
    except MisfitError:
        by_product = measures.catalogue.products and (table.counts_product(column) or column.unit_cases)
        if by_product and (measures.catalogue.names_unit(unit) or measures.is_physical(unit)):
            measures.check_currency(unit)
            return 1.0
        raise


def _row_of_units(body: Body, table: Table, matches: list[Match], measures: Measures) -> pd.Series | None:
    """The first row, if it names units and holds no data."""
    if body.cells.empty:
        return None
    first = body.cells.iloc[0]
    figures = [first[m.place] for m in matches if is_figure(m.column)]
    labels = [first[m.place] for m in matches if not is_figure(m.column)]
    units = [text for text in figures if measures.is_unit(text)]
    # `1000 t` may be an amount in a row that stands for every site, but no row lacks what it must have.
    lacking = any(m.column.need == "always" and not first[m.place] for m in matches)
    if not any(lacking or not re.search("[1-9]", text.lower().replace("co2", "")) for text in units):
        return None
    if any(re.search("[0-9]", text) and text not in units and not text.startswith("0-1") for text in figures):
        return None
    is_label = [
        _NO_UNIT.fullmatch(text) or re.fullmatch(f"(?i)(?:{PERIOD_WORDS})s?", text) for text in labels
    ]
    return first if all(is_label) else None


def _check_currencies(body: Body, place: int, measures: Measures) -> list[Issue]:
    issues = []
    for row, text in body.cells[place].drop_duplicates().items():
        try:
            measures.check_currency(text)
        except MisfitError as error:
            issues.append(
                Issue(error.problem, error.mend, body.grid.label, int(row), body.headers[place], text)
            )
    return issues[:MAX_ISSUES_PER_FAULT]


def _with_row_units(
    body: Body, place: int, table: Table, matches: list[Match], measures: Measures, issues: list[Issue]
) -> list[Match] | None:
    """A column of units, as an order system exports it, converts the table's one quantity."""
    units = body.cells[place]
    measured = {m.column.name: m.column for m in matches if "{quantity}" in m.column.unit}
    if "unit" in table.names:  # the weight is what one such unit weighs, and is not given in it
        measured = {} if any(m.column.name == "unit" for m in matches) else measured
        measured.pop("weight", None)
    by_case = any(m.column.unit_cases for m in matches)
    if not (measured or by_case) or not holds_units(units, table, measured, measures):
        return None
    if "quantity" in measured and measures.catalogue.applies:
        measured = {"quantity": measured["quantity"]}  # prices stay by the product's own unit
    if not measured:  # each row has one measure, which all its figures share
        return [replace(m, row_units=units) if m.column.unit_cases else m for m in matches]
    if len(measured) == 1:
        return [replace(m, row_units=units) if m.column.name in measured else m for m in matches]
    amount = Column("quantity", "number", "", "{quantity}")
    products = next((body.cells[m.place] for m in matches if m.column.name == "product"), "")
    pairs = pd.DataFrame({"unit": units, "product": products})[units != ""].drop_duplicates()
    for row, unit, product in pairs.itertuples():
        try:
            conversions = convert_for_members(unit, amount, product, measures)
            same = all(each.factor == 1 for each in conversions.values())
        except MisfitError:
            same = False
        if not same:
            whose = "product" if measures.catalogue.products else "study"
            problem = f"this is not the {whose}'s unit, and may be meant for {' or '.join(measured)}"
            mend = "Put the unit in each header or cell that it is meant for, and remove this column."
            issues.append(Issue(problem, mend, body.grid.label, int(row), body.headers[place], unit))
            break
    return matches


def holds_units(cells: pd.Series, table: Table, columns: Collection[str], measures: Measures) -> bool:
    """Whether a column headed `unit` is one. Beside a product's quantity, even an unknown word is a unit."""
    words = cells.unique()
    if any(map(measures.is_unit, words)):
        return True
    catalogue = measures.catalogue
    counts = "product" in table.names and ("quantity" in columns or bool(catalogue.products))
    knows_units = catalogue.applies and (measures.names_quantity or bool(catalogue.products))
    return counts and knows_units and any(re.search(r"[^\W\d_]", word) for word in words)


def _titles_with_units(body: Body, matches: list[Match], measures: Measures) -> list[Issue]:
    if not any(is_figure(m.column) for m in matches) or any(match.factor != 1 for match in matches):
        return []
    mend = "If that is their unit, put it in their headers, as in 'quantity (kg)' or 'fixed_cost ($000)'."
    return [
        Issue(
            f"this speaks of {words[0]}, but the figures were read in the study's own units",
            *(mend, body.grid.label, row, None, text[:80], "warning"),
        )
        for row, text in body.prose
        if (words := measures.foreign_words(text))
    ]


def _names_cost(header: str) -> bool:
    """Such a column must not become a price, which would turn what is paid into revenue."""
    return bool(_PAID.search(header))


def _cost_meant(header: str, cells: pd.Series, table: Table, absent: set[str]) -> str | None:
    """The absent cost or price that an unknown column of figures seems to hold."""
    money = [column.name for column in table.columns if column.unit.startswith("{currency}")]
    name = BRACKETS.sub(" ", header)
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    if (
        words & {"centre", "center", "code", "id"}
        or not cells.head(1000).str.match(f"(?:[A-Z]{{3}} ?)?{NUMBER}").any()
    ):
        return None
    stems = {word.removesuffix("s") for word in words}
    if stems <= _NOT_COSTS and stems and not re.search(SIGN, header):
        return None
    if _names_cost(header):
        money = [cost for cost in money if cost != "price"]

    def likeness(cost: str) -> float:
        own = set(cost.split("_"))
        named = own <= stems or (bool(stems - {"cost", "unit", "per"}) and stems <= own)
        named |= bool(stems & _OTHER_NAMES.get(cost, set()) and ("cost" in stems or re.search(SIGN, header)))
        return 1.0 if named else SequenceMatcher(None, fold(name), fold(cost)).ratio()

    if money and likeness(best := max(money, key=lambda cost: (likeness(cost), cost in absent))) >= 0.8:
        return best if best in absent else None
    # Where the file has no cost at all, one by any name is likely the table's main cost.
    main = [cost for cost in money if len(money) == 1 or cost in ("unit_cost", "fixed_cost", "price")]
    priced = words & _COST_WORDS or re.search(SIGN, header) or cells.head(1000).str.contains(SIGN).any()
    if priced and set(money) <= absent and (main or stems <= {"cost"}):
        return next(iter(main or money), None)
    return None
