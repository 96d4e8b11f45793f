"""What a till's export calls the columns of a sales history."""

from collections.abc import Collection, Mapping

from provender.tasks.readers.names import fold

# Elsewhere these have other meanings too, and are only suggested.
TILL_HEADERS = {
    "site": "store shop outlet branch",
    "product": "item sku article",
    "quantity": "qty qtysold quantitysold unitssold",
    "date": "saledate salesdate transdate transactiondate",
}


def find_till_columns(headers: Mapping[int, str], absent: Collection[str]) -> dict[int, str]:
    """By place, the columns of a history that just one header names as a till does."""
    found = {}
    for column, words in TILL_HEADERS.items():
        places = [place for place, header in headers.items() if fold(header) in words.split()]
        if column in absent and len(places) == 1:
            found[places[0]] = column
    return found
