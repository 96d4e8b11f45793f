"""Names and codes of countries and US states, so that any spelling finds the same one."""

import gettext
import re
import unicodedata
from functools import cache
from typing import NamedTuple


class UsState(NamedTuple):
    fips: str
    code: str
    name: str


_STATES = """01 AL Alabama, 02 AK Alaska, 04 AZ Arizona, 05 AR Arkansas, 06 CA California, 08 CO Colorado,
09 CT Connecticut, 10 DE Delaware, 11 DC District of Columbia, 12 FL Florida, 13 GA Georgia, 15 HI Hawaii,
16 ID Idaho, 17 IL Illinois, 18 IN Indiana, 19 IA Iowa, 20 KS Kansas, 21 KY Kentucky, 22 LA Louisiana,
23 ME Maine, 24 MD Maryland, 25 MA Massachusetts, 26 MI Michigan, 27 MN Minnesota, 28 MS Mississippi,
29 MO Missouri, 30 MT Montana, 31 NE Nebraska, 32 NV Nevada, 33 NH New Hampshire, 34 NJ New Jersey,
35 NM New Mexico, 36 NY New York, 37 NC North Carolina, 38 ND North Dakota, 39 OH Ohio, 40 OK Oklahoma,
41 OR Oregon, 42 PA Pennsylvania, 44 RI Rhode Island, 45 SC South Carolina, 46 SD South Dakota,
47 TN Tennessee, 48 TX Texas, 49 UT Utah, 50 VT Vermont, 51 VA Virginia, 53 WA Washington,
54 WV West Virginia, 55 WI Wisconsin, 56 WY Wyoming, 60 AS American Samoa, 66 GU Guam,
69 MP Northern Mariana Islands, 72 PR Puerto Rico, 78 VI Virgin Islands"""
STATES = tuple(UsState(*entry.split(maxsplit=2)) for entry in _STATES.split(","))

# Spellings that publishers use and ISO 3166 does not. Kosovo and the Channel Islands have no ISO code.
_OTHER_NAMES = {
    "CHI": ("CHI", "Channel Islands"),
    "CHN": ("China, mainland", "Chine, continentale", "China, Continental"),
    "CIV": ("Ivory Coast",),
    "COD": ("Democratic Republic of the Congo", "Democratic Republic of Congo", "Congo, Dem. Rep."),
    "CPV": ("Cape Verde",),
    "GBR": ("UK", "Great Britain"),
    "GRC": ("EL",),
    "HKG": ("China, Hong Kong SAR", "Chine - RAS de Hong-Kong"),
    "KOR": ("Republic of Korea",),
    "MAC": ("China, Macao SAR", "Chine - RAS de Macao"),
    "NLD": ("Netherlands (Kingdom of the)",),
    "PSE": ("Palestine",),
    "RUS": ("Russia",),
    "SWZ": ("Swaziland",),
    "TUR": ("Turkey",),
    "TWN": ("China, Taiwan Province of", "Chine, Taiwan Province de"),
    "USA": ("États-Unis d'Amérique",),
    "XKX": ("XKX", "XK", "Kosovo", "OWID_KOS"),
}
# Arabic forms of letters that Persian keyboards and files mix freely with their own.
PERSIAN_LETTERS = str.maketrans("\u064a\u0649\u0643", "\u06cc\u06cc\u06a9")


def fold(name: str) -> str:
    """A name without its case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.translate(PERSIAN_LETTERS)).casefold())


_STATE_BY_SPELLING = {
    fold(spelling): state for state in STATES for spelling in (*state, state.fips.lstrip("0"))
}


def us_state(text: str) -> UsState | None:
    """The state with this name, postal code or FIPS code."""
    return _STATE_BY_SPELLING.get(fold(text))


def country_code(text: str) -> str | None:
    """A country's three-letter code, from an ISO code or number, or its English, French or Spanish name."""
    folded = fold(text)
    return _index_countries().get(folded.zfill(3) if folded.isdigit() else folded)


@cache
def _index_countries() -> dict[str, str]:
    import pycountry

    languages = [gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [code]) for code in ("fr", "es")]
    translated: dict[str, str] = {}
    english: dict[str, str] = {}
    for country in pycountry.countries:
        record = dict(country)
        names = [record[kind] for kind in ("name", "official_name", "common_name") if kind in record]
        codes = [country.alpha_2, country.alpha_3, country.numeric]
        english |= {fold(name): country.alpha_3 for name in names + codes}
        translated |= {fold(each.gettext(name)): country.alpha_3 for each in languages for name in names}
    others = {fold(name): code for code, names in _OTHER_NAMES.items() for name in names}
    return translated | english | others
