"""Figures by country: Our World in Data, FAOSTAT, the World Bank, the OECD and Eurostat."""

import re

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.settings.reading import FileFormat
from provender.models.parameters.geography import country_code, fold
from provender.tasks.readers.grids import Grid
from provender.tasks.sources.layouts.base import PublisherLayout, by_year, field, pad_codes, stack
from provender.tasks.sources.records import DEPTH, GROUP, ROW, SPAN, each_distinct

AREAS = ("area", "code")
_DEPTHS = {"aggregate": 0, "country": 1, "nuts1": 2, "nuts2": 3, "nuts3": 4}


def _iso(cells: pd.Series) -> pd.Series:
    return each_distinct(cells, lambda text: country_code(text) or "")


def _with_levels(rows: pd.DataFrame, country: pd.Series, level: pd.Series | None = None) -> pd.DataFrame:
    """Unless the layout knows better, what is not a country of today is an aggregate."""
    if level is None:
        level = (country != "").map({True: "country", False: "aggregate"})
    code = field(rows, "code")
    area = field(rows, "area").mask(field(rows, "area") == "", code)
    country = country.where(level == "country", "")
    return rows.assign(area=area, code=code, country=country, level=level, **{DEPTH: level.map(_DEPTHS)})


def _by_code_or_name(rows: pd.DataFrame) -> pd.DataFrame:
    return _with_levels(rows, _iso(rows["code"] if "code" in rows else rows["area"]))


def _in_brackets(text: str) -> str:
    found = re.search(r"\(([^()]+)\)\W*$", text)
    return found[1] if found else ""


def _owid(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    headings = [name for name in rows if name not in (*OWID.headers, ROW)]
    if not headings:
        raise StudyError(Issue("no column holds figures", "Download it again.", grid.label))
    rows = stack(rows, {name: name for name in headings}, "heading")
    return _by_code_or_name(rows).assign(
        measure=each_distinct(rows["heading"], lambda text: re.split(r"\||__", text)[0].strip()),
        unit=each_distinct(rows["heading"], _owid_unit),
        **{SPAN: "year"},
    )


def _owid_unit(heading: str) -> str:
    if "||" in heading or "__" in heading:
        return _in_brackets(heading) or re.split(r"\|\||__", heading)[-1].strip()
    return "people" if re.match(r"(?i)population(?:$|[ _]\(?historical)", heading) else _in_brackets(heading)


OWID = PublisherLayout(
    "a table of Our World in Data",
    {"area": "Entity|Country", "code": "Code|ISO code", "year": "Year"},
    ("area", "year"),
    _owid,
    AREAS,
)

# Below FAO's code 420, only China with its regions and the groups "excluding intra-trade" are aggregates.
_FAO_AGGREGATES = (261, 265, 266, 268, 269, 351)
_FORMER_COUNTRIES_M49 = ("058", "200", "230", "582", "736", "810", "890", "891")
_FAO_ITEM_GROUPS = r"S?29\d\d|F?17[1-9]\d|F?18[01]\d|F?2029"


def _faostat(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    flags = {name[1:5]: name for name in rows if re.fullmatch(r"Y\d{4}F", name)}
    rows = by_year(rows, r"y(\d{4})", grid)
    flag = field(rows, "flag")
    for year, name in flags.items():
        flag = flag.mask(rows["year"] == year, rows[name])
    rows = rows.drop(columns=[name for name in rows if re.fullmatch(r"Y\d{4}[FN]", name)])

    m49 = pad_codes(field(rows, "m49"), 3)
    country = _iso(rows["area"])
    for codes in (m49, field(rows, "iso")):
        country = country.mask(country == "", _iso(codes))
    fao_code = pd.to_numeric(field(rows, "code"), errors="coerce")
    is_country = (country != "") | m49.isin(_FORMER_COUNTRIES_M49) | (fao_code < 420)
    # FAO's "China" is the mainland with Hong Kong, Macao and Taiwan, which have rows of their own.
    is_country &= ~fao_code.isin(_FAO_AGGREGATES) & ~each_distinct(rows["area"], fold).isin(
        ["china", "chine"]
    )

    # Older editions give "kg" as the unit, and "(kg/capita/yr)" only in the element's name.
    stated = each_distinct(rows["element"], _in_brackets)
    stock = rows["element"].str.contains("(?i)^stocks|^r[ée]serves|^existencias") | ("months" in rows)
    code = field(rows, "code") if "code" in rows else m49 if "m49" in rows else field(rows, "iso")
    return _with_levels(
        rows.assign(code=code), country, is_country.map({True: "country", False: "aggregate"})
    ).assign(
        unit=stated.where(stated.str.contains("/"), field(rows, "unit")),
        flag=flag,
        # Some files write 0 for a figure that they flag as missing or suppressed.
        value=rows["value"].mask(flag.isin(["M", "O", "Q"]) & rows["value"].str.fullmatch(r"0[.,]?0*"), ""),
        **{
            SPAN: stock.map({True: "", False: "year"}),
            GROUP: field(rows, "item_code").str.lstrip("'").str.fullmatch(_FAO_ITEM_GROUPS),
        },
    )


_AREA_CODE = ("Area Code", "Country Code", "Code zone", "Code Pays", "Código del área", "Código área")
FAOSTAT = PublisherLayout(
    "a FAOSTAT table",
    {
        "area": "Area|Country|Zone|Pays|Área|País",
        "code": "|".join(name + kind for name in _AREA_CODE for kind in ("", " (FAO)")),
        "m49": "|".join(f"{name} (M49)" for name in _AREA_CODE),
        "iso": "|".join(f"{name} (ISO{length})" for name in _AREA_CODE for length in (3, 2)),
        "element": "Element|Élément|Elemento",
        "element_code": "Element Code|Code Élément|Código del elemento",
        "item": "Item|Produit|Producto",
        "item_code": "|".join(
            name + kind
            for name in ("Item Code", "Code Produit", "Código del producto")
            for kind in ("", " (FAO)", " (FBS)", " (CPC)")
        ),
        "year": "Year|Année|Año",
        "months": "Months|Mois|Meses",
        "unit": "Unit|Unité|Unidad",
        "value": "Value|Valeur|Valor",
        "flag": "Flag|Symbole|Símbolo",
    },
    ("area", "element"),
    _faostat,
    AREAS,
    western=True,
)


def _world_bank(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    rows = by_year(rows, r"(\d{4})(?:yr\d{4})?", grid)
    unit = each_distinct(field(rows, "indicator"), _in_brackets)
    people = (unit == "") & field(rows, "indicator_code").str.fullmatch(r"SP\.(?:POP|URB|RUR)\.[\w.]+")
    return _by_code_or_name(rows).assign(unit=unit.mask(people, "people"), **{SPAN: "year"})


WORLD_BANK = PublisherLayout(
    "a World Bank table",
    {
        "area": "Country Name",
        "code": "Country Code",
        "indicator": "Indicator Name|Series Name",
        "indicator_code": "Indicator Code|Series Code",
        "year": "Year|Time",
        "value": "Value",
    },
    ("area", "code"),
    _world_bank,
    AREAS,
    western=True,
)


def _codes_only(rows: pd.DataFrame) -> pd.DataFrame:
    """Split cells such as `DE: Germany` into the code and a label."""
    for name in [name for name in rows if name not in (ROW, "value")]:
        coded = rows[name].str.fullmatch(r"[A-Z_0-9][\w.@-]*: ?[^\d\s].*|\d+: .+")
        if coded.any() and (coded | (rows[name] == "")).all():
            parts = rows[name].str.partition(":")
            label = "area" if name == "code" else f"{name} label"
            rows = rows.assign(**{name: parts[0], label: parts[2].str.strip()})
    return rows


def _with_times(rows: pd.DataFrame) -> pd.DataFrame:
    time = rows["time"].str.replace(r"^(\d{4})-?M(\d\d)$", r"\1-\2", regex=True)
    time = time.str.replace(r"^(\d{4})Q", r"\1-Q", regex=True)
    span = pd.Series("", index=rows.index, dtype="str")
    for name, pattern in {"year": r"\d{4}", "quarter": r"\d{4}-Q\d", "month": r"\d{4}-\d\d"}.items():
        span = span.mask(time.str.fullmatch(pattern), name)
    return rows.assign(time=time, year=time.str[:4], **{SPAN: span})


def _with_multiple(unit: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """SDMX gives thousands as the power 3, or by name."""
    power = each_distinct(
        field(rows, "multiple"), lambda text: str(10 ** int(text)) if text.isdecimal() else text
    )
    return (power.replace({"1": "", "Units": ""}) + " " + unit).str.strip()


def _oecd(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    rows = _with_times(_codes_only(rows))
    unit = _with_multiple(rows["unit"] if "unit" in rows else field(rows, "measure"), rows)
    return _by_code_or_name(rows).assign(unit=unit.str.replace(r"\bPS$", "people", regex=True))


OECD = PublisherLayout(
    "an OECD table",
    {
        "code": "LOCATION|REF_AREA|COU",
        "area": "Country|Reference area",
        "measure": "MEASURE",
        "subject": "SUBJECT",
        "time": "TIME_PERIOD|TIME|Year",
        "unit": "UNIT_MEASURE|Unit",
        "multiple": "UNIT_MULT|PowerCode Code",
        "value": "OBS_VALUE|Value",
        "flag": "OBS_STATUS|Flag Codes",
    },
    ("code", "time", "value"),
    _oecd,
    AREAS,
    coded=True,
)


# A region's code is its country's and then a digit, or X or Z for what lies in none. Only the largest
# countries have run out of digits. So EEA31 is not in Estonia, nor TOTAL in Tonga.
_NUTS = (
    r"(?:(?!CC)[A-Z]{2}[0-9]|DE[A-G]|FR[B-MY]|IT[C-I]|UK[C-N]|TR[A-C])[0-9A-Z]{0,2}"
    r"|[A-Z]{2}(?:X{1,3}|Z{1,3})|FRA[0-9]+"
)


def _eurostat(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    rows = _unpack(rows, grid) if any("\\" in name for name in rows) else _codes_only(rows)
    if not {"code", "time", "value"} <= set(rows):
        problem = "this is not a Eurostat table: it has no geo, time and value"
        raise StudyError(Issue(problem, "Download it as TSV or SDMX-CSV.", grid.label))
    code = rows["code"]
    nuts = code.str.fullmatch(_NUTS) & (_iso(code.str[:2]) != "")
    country = _iso(code).mask(nuts | code.str.fullmatch("[A-Z]{3,}[0-9_]*"), "")
    level = (country != "").map({True: "country", False: "aggregate"})
    level = level.mask(nuts, "nuts" + (code.str.len() - 2).astype("str"))
    unit = field(rows, "unit").replace("PER", "people").str.replace("_PER", " people")
    unit = unit.mask((unit == "") & (field(rows, "indic_de") == "JAN"), "people")
    return _with_levels(_with_times(rows), country, level).assign(geo=code, unit=unit)


def _unpack(rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The TSV layout: codes packed in a first column such as `unit,geo\\time`, and flags after values."""
    names = [name for name in rows if name != ROW]
    last = next(place for place, name in enumerate(names) if "\\" in name)
    packed = names[: last + 1]
    across = names[last + 1 :]
    *dimensions, spread = [
        {"geo": "code", "time_period": "time"}.get(name, name)
        for name in map(str.strip, re.split(r"[,\\]", ",".join(packed).lower()))
    ]
    keys = rows[packed].agg(",".join, axis=1).astype("str")
    wrong = keys.str.count(",") != len(dimensions) - 1
    if wrong.any() or not across:
        problem = f"the row does not hold the {len(dimensions)} codes that the header names, and then figures"
        raise StudyError(Issue(problem, "Download it again.", grid.label, int(rows[ROW][wrong.idxmax()])))
    codes = (
        keys.str.split(",", expand=True).set_axis(dimensions, axis=1).apply(lambda cells: cells.str.strip())
    )
    rows = stack(codes.join(rows[[*across, ROW]]), {name: name for name in across}, spread)
    parts = rows["value"].str.extract(r"^(.*?)\s*([a-z]*\s*[|@]*[A-Z]?)$")
    # A cell of letters alone is a fault to report, not a flag on nothing.
    return rows.assign(value=parts[0].mask(parts[0] == "", rows["value"]), flag=parts[1].str.strip())


EUROSTAT = PublisherLayout(
    "a Eurostat table",
    {
        "code": "geo",
        "area": "Geopolitical entity (reporting)",
        "unit": "unit",
        "time": "TIME_PERIOD|TIME",
        "value": "OBS_VALUE|Value",
        "flag": "OBS_FLAG|Flag and Footnotes",
    },
    (),
    _eurostat,
    AREAS,
    coded=True,
    marker=r"(?i)geo(?::.*)?|.*(?:geo\\time.*|time\w*\\geo)",
)
