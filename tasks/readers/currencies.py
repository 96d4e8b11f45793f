"""The currencies that a sign, a code or a name can stand for."""

from functools import cache

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD"
_PESOS = "MXN ARS CLP COP UYU DOP CUP"
_CROWNS = "SEK NOK DKK ISK"
_RUPEES = "INR PKR LKR NPR"
_RIALS = "IRR SAR QAR OMR YER"
_CODES = f"{_DOLLARS} EUR GBP IRR JPY CNY INR CHF MXN BRL ZAR SEK NOK DKK PLN CZK AED SAR RUB KRW NGN"
_SPELLINGS = {
    "$": f"{_DOLLARS} {_PESOS} BRL",
    "dollar": _DOLLARS,
    "peso": f"{_PESOS} PHP",
    "us$": "USD",
    "c$ ca$": "CAD",
    "a$ au$": "AUD",
    "nz$": "NZD",
    "mx$": "MXN",
    "r$ reais": "BRL",
    "€ euro": "EUR",
    "£": "GBP EGP",
    "sterling": "GBP",
    "¥": "JPY CNY",
    "yen": "JPY",
    "yuan rmb": "CNY",
    "₹": "INR",
    "rs rupee": _RUPEES,
    "₺ lira": "TRY",
    "₽ rouble ruble": "RUB",
    "₩": "KRW",
    "₦ naira": "NGN",
    "₱": "PHP",
    "₫": "VND",
    "rial riyal ریال ريال": _RIALS,
    "toman تومان": "toman",  # ten rials, which is why it must not pass for one
    "zł zloty": "PLN",
    "kč": "CZK",
    "kr krona krone kroner kronor": _CROWNS,
    "franc": "CHF XOF XAF",
    "rand": "ZAR",
}
_MEANINGS = {code.casefold(): frozenset([code]) for code in _CODES.split()} | {
    spelling: frozenset(codes.split())
    for spellings, codes in _SPELLINGS.items()
    for spelling in spellings.split()
}
SIGN = r"(?:US|CA|AU|NZ|MX|[ACR])?\$|[€£¥₹₺₽₩₦₱₫﷼]"
# Whoever writes these currencies writes a decimal point, so $1,200 is twelve hundred.
WITH_DECIMAL_POINT = frozenset(("USD", "AUD", "NZD", "SGD", "HKD", "MXN", "GBP", "INR", "JPY", "CNY"))


def currencies(word: str, *, rare_too: bool = True) -> frozenset[str]:
    """The codes that a word can mean; none if it is no currency. A rare code must be in capitals."""
    plain = word.casefold()
    found = _MEANINGS.get(plain) or _MEANINGS.get(plain.removesuffix("s"))
    if not found and rare_too and len(word) == 3 and word.isupper() and word in _iso_codes():
        return frozenset([word])
    return found or frozenset()


@cache
def _iso_codes() -> frozenset[str]:
    import pycountry

    return frozenset(currency.alpha_3 for currency in pycountry.currencies)
