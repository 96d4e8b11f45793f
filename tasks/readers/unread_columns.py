"""Which declared column an unknown header probably means, and what follows from leaving it unread."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from difflib import get_close_matches

from provender.core.declarations import Table
from provender.core.errors import Issue, suggest
from provender.core.vocabulary import HISTORY
from provender.tasks.readers.names import fold
from provender.tasks.readers.wide_tables import BRACKETS

_UNREAD = "unknown column, which was not read"
_UNREAD_KEY = f"{_UNREAD}, though the rows seem to depend on it"
_PLACES = "location plant warehouse depot store shop outlet branch facility dc"
_SELLERS = "supplier vendor shipfrom"
_BUYERS = "customer client shipto soldto deliverto account"
# What planners and their systems call columns. These are only suggested, since each has other meanings too.
_OTHER_HEADERS = {
    "site": f"{_PLACES} {_SELLERS} {_BUYERS}",
    "origin": f"from source fromsite fromlocation {_SELLERS}",
    "destination": f"to dest tosite tolocation {_BUYERS}",
    "product": "item sku article material part stockcode",
    "quantity": "qty orderqty orderquantity orderedqty qtyordered openqty openquantity onhand qtyonhand"
    " sold qtysold quantitysold unitssold",
    "date": "due duedate delivery deliverydate requesteddate requireddate requesteddeliverydate"
    " arrivaldate receiptdate eta saledate salesdate invoicedate transactiondate timestamp weekending",
    "in_stock": "available availability",
    "order": "salesorder so po purchaseorder",
    "best_before": "expiry expirydate expirationdate bestbeforedate bbd bbe useby",
    "made_on": "productiondate manufacturedate mfgdate",
    "min_lot": "moq minimumorder minorder minimumorderquantity minimumorderqty minorderquantity minorderqty"
    " minimumlot minbatch",
    "multiple": "ordermultiple lotsize batchsize packsize casesize roundingvalue",
    "unit": "uom unitofmeasure baseunit baseuom",
    "weight": "caseweight unitweight netweight",
    "from_quantity": "minqty minquantity breakquantity breakqty threshold",
    "min_life": "mlor minimumlife remaininglife minshelflife minremainingshelflife",
    "std_dev": "stdev stddeviation standarddeviation",
    "setup": "changeover",
}
_DRIVER_WORDS = re.compile("price|promo|discount|deal|offer|holiday|temperature|weather")
_TIMES = ("period", "day", "week", "month")
_ID_ENDING = re.compile("(?:no|nr|num|number|code|id|name|ref|party)$")
# `Order Type` says something about an order, and is not one.
_ATTRIBUTE_ENDING = re.compile("(?:type|status|description|desc|class|category|group|reason|priority|date)$")
_IDENTIFYING = ("site", "product", "origin", "destination", "quantity")
_TERMS_OF_ORDERING = ("min_lot", "multiple")
_MIN_LIKENESS = 0.6
_MIN_SURE_LIKENESS = 0.8


def warn_unread(header: str, table: Table, absent: Collection[str], file: str, row: int | None) -> Issue:
    """`absent` has the declared columns that the header could be."""
    meant, is_likely = _find_column_meant(header, absent)
    mend = suggest(meant, absent)
    if table.name == HISTORY.name and not is_likely and _DRIVER_WORDS.search(fold(header)):
        mend = "If it moves sales, give it in the table drivers. Otherwise start its name with 'note'."
    if is_likely:
        mend += " The plan ignores what this column says until it is renamed"
        mend += ", and may give orders that cannot be placed." if meant in _TERMS_OF_ORDERING else "."
    is_key = is_likely and _is_essential(meant, table, absent)
    return Issue(_UNREAD_KEY if is_key else _UNREAD, mend, file, row, header, None, "warning")


def find_key_meant(header: str, absent: Collection[str]) -> str | None:
    """The absent site, product or date that a header is a usual word for, where any other would be data."""
    name = fold(header)
    forms = {name, _ID_ENDING.sub("", name)}
    for column in ("site", "product", "date"):
        words = {column, *_OTHER_HEADERS[column].split(), *(_TIMES if column == "date" else ())}
        if column in absent and forms & words:
            return column
    return None


def _find_column_meant(header: str, absent: Collection[str]) -> tuple[str, bool]:
    """The column, or a blank for none, and whether it is more than a loose likeness."""
    name = fold(BRACKETS.sub(" ", header))
    forms = {name, _ID_ENDING.sub("", name)}
    by_fold = {fold(column): column for column in sorted(absent)}
    named = [column for column, words in _OTHER_HEADERS.items() if forms & {fold(column), *words.split()}]
    named += [by_fold[form] for form in sorted(forms) if form in by_fold]
    if named:
        meant = next((column for column in named if column in absent), "")
        return meant, bool(meant)
    ending = _ATTRIBUTE_ENDING.search(name)
    known = [each for each in by_fold if not ending or each.endswith(ending[0])]
    for cutoff in (_MIN_SURE_LIKENESS, _MIN_LIKENESS):
        if nearest := get_close_matches(name, known, n=1, cutoff=cutoff):
            return by_fold[nearest[0]], cutoff == _MIN_SURE_LIKENESS
    return "", False


def _is_essential(column: str, table: Table, absent: Collection[str]) -> bool:
    if column in ("date", "period"):  # either does for both
        return {"date", "period"} & set(table.names) <= set(absent)
    return column in (*table.key, *_IDENTIFYING) or table[column].need == "always"


def blame_unread_keys(issues: Iterable[Issue]) -> list[Issue]:
    """Where a file has errors and an unread key column, that column is the error, and its rows' errors wait.

    Without it, rows look like repeats, and the advice to add them up would destroy the data. A file
    with no error keeps its warning, so no study is refused for this alone.
    """
    found = list(issues)
    refused = {issue.file for issue in found if issue.severity == "error"}
    causes = [issue for issue in found if issue.problem == _UNREAD_KEY and issue.file in refused]
    header_rows = {issue.file: issue.row for issue in causes}

    def follows(issue: Issue) -> bool:
        if issue.severity != "error" or issue.file not in header_rows:
            return False
        return issue.row is None or issue.row != header_rows[issue.file]

    def as_error(issue: Issue) -> Issue:
        hint = issue.mend.partition("?")[0]
        mend = f"{hint}? Rename it. If it is something else, start its name with 'note'."
        return replace(issue, mend=mend, severity="error")

    return [as_error(issue) if issue in causes else issue for issue in found if not follows(issue)]
