"""Each publisher's file gives a figure that stands in it."""

import pytest

from tests.support import public_file
from tests.tasks.sources.support import chosen, column, said, sourced

PER_CAPITA = {"table": "demand", "set": {"site": "all"}, "columns": {"per_capita": "value"}}


def statistics(name):
    return public_file(f"statistics/{name}")


def through(tmp_path, name, format, into, **source):
    return sourced(
        tmp_path, {"one": {"path": str(statistics(name)), "format": format, "into": into, **source}}
    )


@pytest.mark.parametrize(
    ("name", "format", "where", "kilograms"),
    [
        ("owid/per-capita-meat-type.csv", "owid", {"year": 2020, "measure": "Meat, poultry"}, 25.008272),
        ("faostat/conso_poulet_2015_2017.csv", "faostat", {"year": "latest"}, 27.52),
        (
            "oecd/meat_consumption.csv",
            "oecd",
            {"year": 2020, "subject": "poultry", "measure": "KG_CAP"},
            23.1758641428571,
        ),
    ],
)
def test_irans_poultry_a_head(tmp_path, name, format, where, kilograms):
    study = through(tmp_path, name, format, PER_CAPITA, where={"country": "Iran", **where})
    assert column(study, "demand", "per_capita") == {"all": pytest.approx(kilograms)}
    assert not study.issues


def test_short_owid_headers_need_their_unit_stated(tmp_path):
    name = "owid/per-capita-meat-consumption-by-type.europe-to-2023.csv"
    where = {"country": "SE", "year": 2023, "measure": "Poultry"}
    assert "does not give this figure's unit" in said(
        through(tmp_path, name, "owid", PER_CAPITA, where=where)
    )
    stated = {**PER_CAPITA, "columns": {"per_capita": {"field": "value", "unit": "kg per year"}}}
    study = through(tmp_path, name, "owid", stated, where=where)
    assert column(study, "demand", "per_capita") == {"all": 16.879995}


def test_french_faostat_converts_thousands_of_tonnes_and_counts_china_once(tmp_path):
    name = "faostat/import_prod_disp_alim_volaille_13.csv"
    into = {"table": "supply", "columns": {"site": "code", "capacity": "value"}}
    study = through(tmp_path, name, "faostat", into, where={"element": "Production"})
    capacity = column(study, "supply", "capacity")
    assert capacity["102"] == pytest.approx(1_979_000 / 5)
    assert "41" in capacity and "351" not in capacity
    assert "left out as totals, which would count other rows twice: Chine (row" in said(study, "warning")
    calories = through(tmp_path, name, "faostat", PER_CAPITA, where={"country": "IRN", "element_code": 664})
    assert "Kcal/personne/jour" in said(calories) and "cannot be converted" in said(calories)


def test_world_bank_countries_add_up_to_the_world_without_their_groups():
    path = statistics("worldbank/API_SP.POP.TOTL_DS2_en_csv_v2_38144.csv")
    records = chosen(path, "world_bank", where={"year": 2024}, totals="drop")
    people = records.numbers("value").set_axis(records.text("country"))
    assert (len(people), people["IRN"]) == (217, 91_567_738)
    assert people.sum() == pytest.approx(8_142_056_446, rel=0.004)  # Taiwan has no row
    assert set(records.text("unit")) == {"people"} and not records.warnings


def test_eurostat_in_both_layouts():
    old = chosen(statistics("eurostat/tps00001.tsv"), "eurostat", where={"year": 2020})
    people = old.numbers("value").set_axis(old.text("geo"))
    assert (people["DE"], people["FR"], people["EL"]) == (83_166_711, 67_320_216, 10_718_565)
    assert people.isna()["BA"] and not {"EU28", "EA19", "EU27_2020", "FX"} & set(people.index)
    new = chosen(statistics("eurostat/apro_ec_poulm.tsv"), "eurostat", where={"time": "2025-06"})
    chicks = new.numbers("value").set_axis(new.text("animals") + new.text("geo"))
    assert (chicks["A5130PDE"], chicks["A5130MBA"]) == (57011.41, 0)
    assert chicks.isna()["A5130MAT"]


def test_census_counties_add_up_to_their_states():
    path = statistics("census_popest/co-est2023-alldata.csv")
    counties = chosen(path, "census_estimates", where={"year": 2023})
    states = chosen(path, "census_estimates", where={"year": 2023, "level": "state"})
    assert counties.numbers("value").sum() == states.numbers("value").sum() == 334_914_895
    assert counties.text("name").set_axis(counties.text("fips"))["35013"] == "Doña Ana County"
    assert "left out as totals" in counties.warnings[0].problem and not states.warnings


@pytest.mark.parametrize(
    ("name", "fips", "place", "position"),
    [
        ("2016_Gaz_counties_national.txt", "01001", "Autauga", (32.532237, -86.646440)),
        ("Gaz_places_national.MS-LA-AL.txt", "0100124", "Abbeville", (31.564216, -85.259634)),
    ],
)
def test_gazetteers(name, fips, place, position):
    records = chosen(statistics(f"census_gazetteer/{name}"), "census_gazetteer", where={"fips": fips})
    assert records.text("place").item() == place
    assert (records.numbers("latitude").item(), records.numbers("longitude").item()) == position


def test_mississippi_has_twelve_withheld_counties(tmp_path):
    name = "usda_nass/County_Chicken_Broilers_Inventory_2022.csv"
    into = {"table": "supply", "columns": {"site": "fips", "birds_per_house": "value"}}
    study = through(tmp_path, name, "nass", into, where={"state": "MS"})
    birds = study["supply"]["birds_per_house"]
    assert (len(birds), birds.isna().sum(), birds.sum()) == (64, 12, 123_408_212)
    assert "12 of 64 figures are withheld or missing" in said(study, "warning")


def test_nass_states_leave_out_the_nation():
    records = chosen(statistics("usda_nass/Broiler_Inventory_State_2022.csv"), "nass")
    birds = records.numbers("value").set_axis(records.text("state"))
    assert (len(birds), birds["MS"], birds.sum()) == (50, 124_374_849, 1_737_674_957)


def test_nass_size_classes_are_not_added_to_their_totals_nor_operations_taken_for_birds(tmp_path):
    name, layers = "usda_nass/agcensus_2017_chickens.MS.csv", {"item": {"contains": "layers"}}
    into = {"table": "supply", "columns": {"site": "state", "houses": {"field": "value", "unit": "houses"}}}
    into["combine"] = "sum"
    assert "differ in domain" in said(through(tmp_path, name, "nass", into, where=layers))
    totals = through(tmp_path, name, "nass", into, where={**layers, "domain": "TOTAL"})
    classes = chosen(statistics(name), "nass", where={**layers, "domain": "INVENTORY"})
    assert column(totals, "supply", "houses") == {"MS": classes.numbers("value").sum()}
    into["columns"] = {"site": "state", "birds_per_house": "value"}
    assert "'operations': this unit" in said(through(tmp_path, name, "nass", into, where={"domain": "TOTAL"}))


def test_mississippi_has_twenty_one_poultry_slaughter_plants():
    where = {"state": "Mississippi", "activities": "poultry slaughter"}
    plants = chosen(statistics("usda_fsis/mpi_locations.csv"), "fsis", where=where)
    assert len(plants.rows) == 21
    assert plants.numbers("latitude").between(30, 35).all() and plants.text("fips").str.startswith("28").all()


def test_aphis_and_cdc_agree_on_the_outbreaks_that_both_list():
    aphis = chosen(statistics("hpai/aphis_table_by_confirmation_date_2024-05-02.csv"), "aphis")
    cdc = chosen(statistics("hpai/cdc_commercial-backyard-flocks_2024.csv"), "cdc")
    assert (len(aphis.rows), len(cdc.rows), cdc.numbers("birds").sum()) == (1131, 1130, 90_855_616)
    assert list(aphis.rows.loc[1, ["date", "state", "birds"]]) == ["2024-04-26", "MI", "27700"]
    for records in (aphis, cdc):
        first = records.rows.sort_values("date").iloc[0]
        assert list(first[["date", "state", "county", "birds"]]) == ["2022-02-08", "IN", "Dubois", "29000"]


@pytest.mark.parametrize(("year", "people"), [(2016, 79_926_270), (2011, 75_149_669)])
def test_irans_census_by_province_with_english_names(tmp_path, year, people):
    columns = {"site": "provinces.name", "population": ["male", "female"]}
    sources = {
        "census": {
            "path": str(statistics(f"iran/iran{year}census.csv")),
            "lookup": {"provinces": {"province_name": "native"}},
            "into": {"table": "demand", "columns": columns, "combine": "sum"},
        },
        "provinces": {"path": str(statistics("iran/states.IR.csv"))},
    }
    study = sourced(tmp_path, sources)
    population = column(study, "demand", "population")
    assert (len(population), sum(population.values())) == (31, people)
    assert max(population, key=population.get) == "Tehran" and not study.issues


def test_geonames_capitals():
    capitals = chosen(statistics("iran/geonames_provincial_capitals.json"), "geonames")
    latitude = capitals.numbers("latitude").set_axis(capitals.text("name"))
    assert (len(latitude), latitude["Tehran"]) == (31, 35.69439)
