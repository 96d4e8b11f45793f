"""Other editions of the publishers' layouts, and files that were saved again. Figures are made up."""

import gzip
import zipfile

import pandas as pd
import pytest

from provender.core import limits
from provender.core.errors import StudyError
from tests.tasks.sources.support import chosen, saved

FAO = "Area Code,Area Code (M49),Area,Item Code,Item,Element,Unit"
NASS = "Year,Period,Geo Level,State,County,County ANSI,Data Item,Value"
EDITIONS = {
    "owid with short names": (
        "owid",
        "entity,code,year,meat__poultry__00002734__food__0645pc__kilograms_per_year_per_capita\n"
        "Namibia,NAM,2020,12.5\nAfrica (UN),UN_AFR,2020,6\nKosovo,OWID_KOS,2020,9\n",
        {"country": ["NAM", "XKX"], "value": [12.5, 9], "unit": ["kilograms_per_year_per_capita"] * 2},
    ),
    "owid without codes": (
        "owid",
        "Entity,Year,Population (historical)\nIran,2020,87\nWorld,2020,7800\n",
        {"country": ["IRN"], "unit": ["people"]},
    ),
    "faostat with years across and zeros flagged as missing": (
        "faostat",
        f"{FAO},Y2020,Y2020F,Y2021,Y2021F\n2,'004,Afghanistan,1058,Chicken,Production,t,28,A,0,M\n"
        "5000,'001,World,1058,Chicken,Production,t,99,A,98,A\n",
        {"year": ["2020", "2021"], "value": [28, None], "country": ["AFG"] * 2},
    ),
    "faostat with M49 codes alone": (
        "faostat",
        "Area Code (M49),Area,Element,Item,Year,Unit,Value\n159,China,Food,Poultry,2021,kg/cap,17\n"
        '156,"China, mainland",Food,Poultry,2021,kg/cap,16\n57,Micronesia,Food,Poultry,2021,kg/cap,30\n'
        "68,Bolivie (État plurinational de),Food,Poultry,2021,kg/cap,40\n",
        {"country": ["CHN", "BOL"], "code": ["156", "068"], "value": [16, 40]},
    ),
    "world bank's DataBank": (
        "world_bank",
        "Series Name,Series Code,Country Name,Country Code,2020 [YR2020],2021 [YR2021]\n"
        '"Population, total",SP.POP.TOTL,Cuba,CUB,11300,..\n"Population, total",SP.POP.TOTL,World,WLD,7,8\n'
        ",,,,,\nData from database: World Development Indicators,,,,,\nLast Updated: 07/01/2025,,,,,\n",
        {"year": ["2020", "2021"], "value": [11300, None], "unit": ["people"] * 2},
    ),
    "oecd's Data Explorer": (
        "oecd",
        "STRUCTURE,REF_AREA,Reference area,MEASURE,"
        "Measure,UNIT_MEASURE,TIME_PERIOD,Time period,OBS_VALUE,UNIT_MULT\n"
        "DATAFLOW,MEX,Mexico,QC,Consumption,T,2024,,4500.5,3\nDATAFLOW,W,World,QC,Consumption,T,2024,,9,3\n",
        {"area": ["Mexico"], "unit": ["1000 T"], "measure": ["QC"], "value": [4500.5]},
    ),
    "oecd with codes and labels in one cell": (
        "oecd",
        "REF_AREA: Reference area,UNIT_MEASURE: Unit of measure,"
        "TIME_PERIOD: Time period,OBS_VALUE,UNIT_MULT: Unit\n"
        "MEX: Mexico,T: Tonnes,2024,4500.5,3: Thousands\n",
        {"country": ["MEX"], "area": ["Mexico"], "unit": ["1000 T"]},
    ),
    "oecd.stat": (
        "oecd",
        "LOCATION,Country,TIME,Time,Unit,PowerCode Code,Value\nMEX,Mexico,2020,2020,Tonnes,3,7\n",
        {"country": ["MEX"], "unit": ["1000 Tonnes"], "year": ["2020"]},
    ),
    "eurostat's SDMX-CSV with regions": (
        "eurostat",
        "DATAFLOW,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nESTAT:X(1.0),A,NR,DE,2020,9,\n"
        "ESTAT:X(1.0),A,NR,DE1,2020,5,p\nESTAT:X(1.0),A,NR,DEA,2020,,c\nESTAT:X(1.0),A,NR,EFTA,2020,3,\n",
        {"geo": ["DE1", "DEA"], "value": [5, None], "level": ["nuts1"] * 2},
    ),
    "eurostat with countries across": (
        "eurostat",
        "unit,time\\geo\tEU28 \tUK \tEL \nTHS_T,2019M01\t9 e\t1.5 bp\t: c\n",
        {"country": ["GBR", "GRC"], "time": ["2019-01"] * 2, "value": [1.5, None]},
    ),
    "census states under the nation and regions, without leading zeros": (
        "census_estimates",
        "SUMLEV,STATE,NAME,POPESTIMATE042020,POPESTIMATE2024\n10,0,United States,1,9\n20,0,South Region,1,8\n"
        '40,1,Alabama,1,"5,157"\n',
        {"fips": ["01"], "state": ["AL"], "year": ["2024"], "value": [5157]},
    ),
    "census towns among their parts": (
        "census_estimates",
        "SUMLEV,STATE,COUNTY,PLACE,NAME,POPESTIMATE2023\n050,01,001,00000,Autauga County,60\n"
        "157,01,001,03220,Autaugaville town,8\n162,01,000,03220,Autaugaville town,8\n",
        {"fips": ["0103220"], "value": [8]},
    ),
    "gazetteer with bars": (
        "census_gazetteer",
        "USPS|GEOID|GEOIDFQ|NAME|INTPTLAT|INTPTLONG\n"
        "AL|1001|0500000US01001|Autauga County|+32.532|-086.646\n",
        {"fips": ["01001"], "latitude": [32.532], "longitude": [-86.646]},
    ),
    "nass with separators and combined counties": (
        "nass",
        f'{NASS}\n2022,YEAR,COUNTY,MISSISSIPPI,SCOTT,123,"EGGS - PRODUCTION, MEASURED IN TONS","29,000"\n'
        '2022,YEAR,COUNTY,MISSISSIPPI,OTHER COUNTIES,,"EGGS - PRODUCTION, MEASURED IN TONS",(Z)\n',
        {"fips": ["28123", ""], "value": [29000, None], "unit": ["SHORT TONS"] * 2},
    ),
    "nass's API": (
        "nass",
        "short_desc,agg_level_desc,state_name,county_name,county_code,year,Value\n"
        'CHICKENS - INVENTORY,COUNTY,ALABAMA,DALLAS,47,2022,"1,129"\n',
        {"fips": ["01047"], "value": [1129], "unit": ["head"]},
    ),
    "gazetteer with a typed total and a loose accent": (
        "census_gazetteer",
        "USPS,GEOID,NAME,INTPTLAT,INTPTLONG\n"
        "NM,35013,Don\u0303a\xa0Ana County,32.3,-106.8\nTotal,,,32.3,-106.8\n",
        {"place": ["Doña Ana"]},
    ),
    "fsis before it had columns for coordinates": (
        "fsis",
        "EstNumber,Company,City,State,Zip,Activities,LatLong\n"
        'P1,A,B,NJ,7001,Poultry Slaughter,"40.5, -74.25"\n',
        {"zip": ["07001"], "latitude": [40.5], "longitude": [-74.25]},
    ),
    "aphis as a flat table": (
        "aphis",
        "Confirmed Diagnosis;State;County Name;Production;Control Area Released;Birds Affected\n"
        "2/3/2025;Ohio;Darke;Commercial;Active;29.000\nGrand Total;Total;Total;Total;Total;29.000\n",
        {"date": ["2025-02-03"], "birds": [29000], "state": ["OH"]},
    ),
    "aphis with a column of totals": (
        "aphis",
        "Confirmed\tState\t01-Apr-22\tActive\tGrand Total\n08-Feb-22\tIowa\t\t1,500\t1,500\n",
        {"birds": [1500], "released": ["Active"]},
    ),
    "cdc saved with the day first": (
        "cdc",
        "County,State,Outbreak Date,Flock Type,Flock Size\nA,Iowa,30/12/2023,B,10\nA,Iowa,01/02/2023,B,\n",
        {"date": ["2023-12-30", "2023-02-01"], "birds": [10, None]},
    ),
}


@pytest.mark.parametrize("edition", EDITIONS)
def test_edition(tmp_path, edition):
    format, text, expected = EDITIONS[edition]
    records = chosen(saved(tmp_path, text), format)
    for name, values in expected.items():
        if isinstance(values[0], str):
            assert list(records.text(name)) == values
        else:
            assert [None if pd.isna(number) else number for number in records.numbers(name)] == values


OWID = "Entity,Code,Year,Poultry\nIran,IRN,2019,24.5\nIran,IRN,2020,25.008\nCuba,CUB,2020,30.25\n"
IRAN_2020 = {"country": "IR", "year": 2020}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (OWID, "utf-16"),
        (OWID.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Meat supply\n\n" + OWID.upper() + "\nSource: FAO\n", "utf-8"),
        (OWID + OWID.replace("2020", "2021"), "utf-8"),
        (OWID.replace("2020", '"2,020"'), "utf-8"),
    ],
)
def test_a_file_saved_again_gives_the_same_figure(tmp_path, text, encoding):
    records = chosen(saved(tmp_path, text, encoding=encoding), "owid", where=IRAN_2020)
    assert records.numbers("value").item() == 25.008


@pytest.mark.parametrize("reading", [{}, {"decimal": ","}])
def test_a_workbooks_numbers_do_not_depend_on_the_decimal_mark(tmp_path, reading):
    pd.read_csv(saved(tmp_path, OWID)).to_excel(tmp_path / "meat.xlsx", index=False)
    assert chosen(tmp_path / "meat.xlsx", "owid", reading, where=IRAN_2020).numbers("value").item() == 25.008


def test_archives(tmp_path, monkeypatch):
    (tmp_path / "meat.gz").write_bytes(gzip.compress(OWID.encode()))
    with zipfile.ZipFile(tmp_path / "meat.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Metadata_Country.csv", "a,b\n1,2\n")
        archive.writestr("data/meat.csv", OWID)
    for name in ("meat.gz", "meat.zip"):
        assert len(chosen(tmp_path / name, "owid").rows) == 3
    with zipfile.ZipFile(tmp_path / "meat.zip", "a") as archive:
        archive.writestr("eggs.csv", OWID.replace("Poultry", "Eggs"))
    with pytest.raises(StudyError, match=r"Set `member` to one of: data/meat\.csv, eggs\.csv"):
        chosen(tmp_path / "meat.zip", "owid")
    assert set(chosen(tmp_path / "meat.zip", "owid", member="egg*").text("measure")) == {"Eggs"}
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 50)
    with pytest.raises(StudyError, match="over the limit"):
        chosen(tmp_path / "meat.gz", "owid")


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("nass", OWID, "this is not a NASS Quick Stats table: no header row has Geo Level"),
        ("eurostat", OWID, "this is not a Eurostat table"),
        ("geonames", OWID, "this is not JSON"),
        ("owid", "", "this is not a table of Our World in Data"),
        ("owid", "Entity,Code,Year,Poultry\n", "no rows follow the header"),
        ("owid", OWID + "Korea, South,KOR,2020,20\n", "row 5: this row has more cells than the header"),
        ("owid", OWID + "Chad,TCD,20", "row 5: the last row has fewer cells"),
        ("owid", OWID + "Chad,TCD,2020,<2.5\n", "row 5, column value, value '<2.5': this is not a number"),
        ("owid", "Entity;Year;Poultry\nIran;2020;1,234\n", "ambiguous"),
        ("aphis", "Confirmed,State,01-Apr-22,Active\n08-Feb-22,Iowa,5,6\n", "under more than one date"),
        ("cdc", "State,Outbreak Date,Flock Size\nIowa,soon,5\n", "row 2, column date, value 'soon'"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, format, text, message):
    with pytest.raises(StudyError, match=message):
        chosen(saved(tmp_path, text), format).numbers("value")
