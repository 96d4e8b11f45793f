"""US agencies: the Census Bureau, NASS Quick Stats, the FSIS directory, and APHIS and CDC outbreak tables."""

import pandas as pd

from provender.core.errors import Issue, StudyError, raise_on_errors
from provender.core.settings.reading import FileFormat
from provender.models.parameters.geography import us_state
from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.grids import WORKBOOK, Grid
from provender.tasks.sources.layouts import census_workbook
from provender.tasks.sources.layouts.base import TOTAL, PublisherLayout, by_year, counts, field, pad_codes
from provender.tasks.sources.records import DEPTH, ROW, SPAN, each_distinct

# Levels that cut across these, such as watersheds and parts of places, have no depth: they must be asked for.
_DEPTHS = {"nation": 1, "region": 2, "division": 3, "state": 4, "district": 5, "county": 6, "place": 7}
_SUMMARY_LEVELS = {
    "010": "nation",
    "020": "region",
    "030": "division",
    "040": "state",
    "050": "county",
    "061": "subdivision",
    "071": "place in subdivision",
    "157": "place in county",
    "162": "place",
    "170": "consolidated city",
    "172": "place in consolidated city",
}


def _with_states(rows: pd.DataFrame, spelled: pd.Series) -> pd.DataFrame:
    """Every layout gives a state in the same three ways. What is no state keeps its text."""

    def part(name: str) -> pd.Series:
        return each_distinct(
            spelled, lambda text: getattr(us_state(text), name, "" if name == "fips" else text)
        )

    return rows.assign(state=part("code"), state_name=part("name"), state_fips=part("fips"))


def _with_levels(rows: pd.DataFrame, level: pd.Series) -> pd.DataFrame:
    return rows.assign(level=level, **{DEPTH: level.map(_DEPTHS).fillna(0)})


def _estimates(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    level = pad_codes(rows["level"], 3).replace(_SUMMARY_LEVELS)
    state = pad_codes(rows["state"], 2).replace("00", "")
    local = pad_codes(field(rows, "county_code"), 3).where(level == "county", "")
    local = local.mask(level == "place", pad_codes(field(rows, "place_code"), 5))
    fips = (state + local).where(level.isin(["state", "county", "place"]), "")
    rows = _with_levels(_with_states(rows, state), level).assign(fips=fips, unit="people")
    rows = by_year(rows, r"popest(?:imate)?((?:19|20)\d\d)", grid)
    return rows.assign(value=counts(rows["value"]))


CENSUS_ESTIMATES = PublisherLayout(
    "a file of Census Bureau population estimates",
    {
        "level": "SUMLEV",
        "state": "STATE",
        "county_code": "COUNTY",
        "place_code": "PLACE",
        "name": "CTYNAME|NAME",
    },
    ("level", "state", "name"),
    _estimates,
    ("fips", "name"),
    western=True,
)


def _estimates_table(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    """These tables have no codes, so only a state has `fips`."""
    found = census_workbook.places(rows["area"])
    rows = rows.assign(area=census_workbook.without_dots(rows["area"])[0], name=found["name"], unit="people")
    rows = _with_levels(_with_states(rows, found["state"]), found["level"])
    rows = by_year(rows.assign(fips=rows["state_fips"].where(rows["level"] == "state", "")), r"(\d{4})", grid)
    return rows.assign(value=counts(rows["value"]))


CENSUS_TABLE = PublisherLayout(
    "a table of Census Bureau population estimates",
    {"area": census_workbook.AREA},
    ("area",),
    _estimates_table,
    ("state", "name"),
    western=True,
)

_KIND_OF_PLACE = r" (?:city and borough|city|town|village|borough|municipality|CDP|County|Parish)$"


def _gazetteer(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    rows = _with_states(rows, field(rows, "state"))
    fips = pad_codes(rows["fips"], 1)
    lost_zero = rows["state_fips"].str.startswith("0") & ~fips.str.startswith("0")
    fips = fips.mask(lost_zero, "0" + fips).mask(
        rows["state"] == "", pad_codes(fips, 5)
    )  # ZIP areas have no state
    name = rows.get("name", fips)
    return rows.assign(fips=fips, name=name, place=name.str.replace(_KIND_OF_PLACE, "", regex=True))


CENSUS_GAZETTEER = PublisherLayout(
    "a Census Bureau Gazetteer file",
    {
        "state": "USPS|STUSPS",
        "fips": "GEOID",
        "name": "NAME",
        "latitude": "INTPTLAT",
        "longitude": "INTPTLONG|INTPTLON",
    },
    ("fips", "latitude", "longitude"),
    _gazetteer,
    ("fips",),
    western=True,
)

_NASS_LEVELS = {"national": "nation", "agricultural district": "district", "ag district": "district"}
_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"


def _nass(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    level = rows["level"].str.lower().replace(_NASS_LEVELS)
    name = field(rows, "state")
    for finer in ("region", "watershed", "district", "zip", "county"):
        name = name.mask(field(rows, finer) != "", field(rows, finer))
    rows = _with_levels(_with_states(rows, field(rows, "state")), level)
    # Counties that are published only together, and Alaska's areas, have no code.
    county = pad_codes(field(rows, "county_code"), 3).replace("998", "")
    fips = (rows["state_fips"] + county).where((level == "county") & (county != ""), "")
    period = field(rows, "period").str.upper()
    item = rows["item"].str.upper()
    span = period.replace({"YEAR": "year", "MARKETING YEAR": "year"}).mask(
        period.str.fullmatch(_MONTHS), "month"
    )
    span = span.mask(period.str.startswith("WEEK"), "week")
    flows = span.isin(["year", "month", "week"]) & ~item.str.contains("INVENTORY|STOCKS|CAPACITY")
    return rows.assign(
        name=name,
        district=field(rows, "district"),
        fips=fips.mask(level == "state", rows["state_fips"]),
        unit=each_distinct(item, _nass_unit),
        **{SPAN: span.where(flows, "")},
    )


def _nass_unit(item: str) -> str:
    statistic = item.replace("\u2013", "-").rpartition(" - ")[2]
    if "MEASURED IN " in statistic:
        return (
            statistic.partition("MEASURED IN ")[2]
            .replace("TONS", "SHORT TONS")
            .replace("METRIC SHORT", "METRIC")
        )
    if item.startswith("FARM OPERATIONS") or "OPERATIONS" in statistic:
        return "operations"
    return "acres" if "ACRES" in statistic else "head" if statistic.startswith("INVENTORY") else ""


NASS = PublisherLayout(
    "a NASS Quick Stats table",
    {
        "program": "Program|source_desc",
        "year": "Year",
        "period": "Period|reference_period_desc",
        "level": "Geo Level|agg_level_desc",
        "state": "State|state_name",
        "district": "Ag District|asd_desc",
        "county": "County|county_name",
        "county_code": "County ANSI|county_code",
        "zip": "Zip Code|zip_5",
        "region": "Region|region_desc",
        "watershed": "Watershed|watershed_desc",
        "commodity": "Commodity|commodity_desc",
        "item": "Data Item|short_desc",
        "domain": "Domain|domain_desc",
        "category": "Domain Category|domaincat_desc",
        "value": "Value",
    },
    ("year", "level", "item", "value"),
    _nass,
    ("state", "district", "name"),
    groups_by_comma=True,
)


def _fsis(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    if "position" in rows and "latitude" not in rows:
        parts = rows["position"].str.strip("()").str.partition(",")
        rows = rows.assign(latitude=parts[0].str.strip(), longitude=parts[2].str.strip())
    codes = {name: pad_codes(rows[name], 5) for name in ("fips", "zip") if name in rows}
    return _with_states(rows, rows["state"]).assign(count="1", **codes)


FSIS = PublisherLayout(
    "the FSIS directory of establishments",
    {
        "establishment": "establishment_number|EstNumber",
        "name": "establishment_name|Company",
        "city": "city",
        "state": "state|st",
        "zip": "zip|zip code",
        "activities": "activities",
        "size": "size|HACCP size",
        "latitude": "latitude",
        "longitude": "longitude",
        "position": "LatLong",
        "county": "county",
        "fips": "fips_code|fips",
    },
    ("establishment", "name", "state"),
    _fsis,
    ("establishment",),
    western=True,
)


def _outbreaks(rows: pd.DataFrame, grid: Grid, reading: FileFormat) -> pd.DataFrame:
    rows = rows[~rows["date"].str.fullmatch(TOTAL) & ~rows["state"].str.fullmatch(TOTAL)]
    if "birds" not in rows:
        rows = _uncross(rows, grid)
    cells = rows["date"].set_axis(rows[ROW])
    parsed = parse_dates(cells, reading.date_order)
    if parsed.faults and reading.date_order is None:
        # Both agencies put the month first. That decides only where the file's own dates do not.
        as_published = parse_dates(cells, "mdy")
        parsed = parsed if as_published.faults else as_published
    raise_on_errors(parsed.issues(grid.label, "date"))
    date = parsed.values.dt.strftime("%Y-%m-%d").fillna("").set_axis(rows.index)
    return _with_states(rows, rows["state"]).assign(
        date=date, year=date.str[:4], birds=counts(rows["birds"]), count="1"
    )


def _uncross(rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """APHIS's cross-table puts the count of birds under the day that the control area was released."""
    others = pd.Series([name for name in rows if name not in (*OUTBREAKS, ROW)], dtype="str")
    is_day = parse_dates(others).values.notna() | parse_dates(others, "mdy").values.notna()
    releases = list(others[is_day | others.str.fullmatch("(?i)active|n/?a|null")])
    if not releases:
        problem = "no column gives the number of birds"
        raise StudyError(Issue(problem, "Download the table by confirmation date.", grid.label))
    filled = rows[releases] != ""
    several = filled.sum(axis=1) > 1
    if several.any():
        problem = "the outbreak has a count of birds under more than one date"
        raise StudyError(Issue(problem, "Keep one.", grid.label, int(rows[ROW][several].iloc[0])))
    released = filled.idxmax(axis=1).where(filled.any(axis=1), "").astype("str")
    rows = rows.drop(columns=releases).assign(birds=rows[releases].max(axis=1), released=released)
    if grid.form == WORKBOOK:  # its export merges a cell with the same ones below it
        merged = [name for name in ("date", "state", "county") if name in rows]
        rows[merged] = rows[merged].mask(rows[merged] == "").ffill().fillna("")
    return rows


OUTBREAKS = {
    "date": "Confirmed|Confirmed Diagnosis|Date Confirmed|Confirmation Date|Outbreak Date|Date",
    "state": "State",
    "county": "County Name|County",
    "name": "Special Id",
    "production": "Production|Flock Type|Production Type",
    "birds": "Birds Affected|Flock Size|Number of Birds Affected",
    "released": "Control Area Released",
}
APHIS = PublisherLayout("an APHIS table of outbreaks", OUTBREAKS, ("date", "state"), _outbreaks, events=True)
CDC = PublisherLayout(
    "a CDC table of outbreaks", OUTBREAKS, ("date", "state", "birds"), _outbreaks, events=True
)
