"""Filters, units, sums and joins into a study's tables."""

import math
import re
from pathlib import Path

import pytest

from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from provender.tasks.readers.units import conversion
from provender.tasks.readers.yaml_files import parse_yaml
from tests.tasks.sources.support import column, said, saved, settings_with, sourced

TOWNS = "town,state,people,size\nAda,Ohio,1200,S\nBay,Ohio,3400,L\nCid,Iowa,560,S\n"
PEOPLE = {"table": "demand", "columns": {"site": "town", "population": "people"}}
BY_STATE = {"table": "demand", "columns": {"site": "state", "population": "people"}, "combine": "sum"}


def run(folder, text, into, tables=None, **source):
    saved(folder, text)
    return sourced(folder, {"one": {"path": "file.csv", "into": into, **source}}, tables)


def test_added_rows_know_their_file_and_row_and_values_their_origin(tmp_path):
    study = run(tmp_path, "Towns in 2020\n\n" + TOWNS, PEOPLE)
    assert column(study, "demand", "source_row") == {"Ada": 4, "Bay": 5, "Cid": 6}
    assert set(study["demand"]["source_file"]) == {"file.csv"} and set(study["demand"]["season"]) == {1}
    assert study.given["demand"] == {"site", "population"}
    made = study.derivations.set_index("row_key").loc["Bay / *"]
    assert made["value"] == 3400 and made["method"].startswith(
        "people, in row 5 of file.csv (table, SHA-256 "
    )


def test_a_given_value_wins_and_a_blank_is_filled(tmp_path):
    own = {"demand": [{"site": "Ada", "population": 7}, {"site": "Bay"}, {"site": "Own", "population": 1}]}
    study = run(tmp_path, TOWNS, PEOPLE, own)
    assert column(study, "demand", "population") == {"Ada": 7, "Bay": 3400, "Cid": 560, "Own": 1}
    assert "Ada / *" not in set(study.derivations["row_key"])


def test_a_cost_that_the_source_lacks_for_a_row_is_blank_not_zero(tmp_path):
    own = {"supply": [{"site": "Ada", "capacity": 1}, {"site": "Own", "capacity": 1}]}
    into = {"table": "supply", "match": {"site": "town"}, "columns": {"unit_cost": "people"}}
    study = run(tmp_path, TOWNS, into, own)
    cost = column(study, "supply", "unit_cost")
    assert cost.keys() == {"Ada", "Own"} and cost["Ada"] == 1200 and math.isnan(cost["Own"])
    assert "has no match for 1 rows: Own" in said(study, "warning")


def test_rows_match_on_their_sites_country_in_any_spelling(tmp_path):
    sites = [
        {"site": "A", "country": "IR"},
        {"site": "B", "country": "Namibia"},
        {"site": "C", "country": "NA"},
    ]
    own = {"sites": sites, "demand": [{"site": name} for name in "ABC"]}
    text = (
        "Area,Element,Year,Unit,Value\n"
        "Iran (Islamic Republic of),Food,2020,g/cap/d,100\nNamibia,Food,2020,kg/cap,9\n"
    )
    into = {"table": "demand", "match": {"country": "country"}, "columns": {"per_capita": "value"}}
    study = run(tmp_path, text, into, own, format="faostat")
    assert column(study, "demand", "per_capita") == pytest.approx({"A": 36.5, "B": 9, "C": 9})
    study = run(tmp_path, text, {**into, "only": {"site": "A"}}, own, format="faostat")
    assert study["demand"]["per_capita"].notna().sum() == 1 and not study.issues


def test_maps_templates_scales_and_fixed_values(tmp_path):
    capacity = {"field": "size", "map": {"s": 10, "L": 20}, "scale": 2, "unit": "1000 kg per day"}
    columns = {"site": {"template": "{town} ({state})"}, "capacity": capacity}
    study = run(tmp_path, TOWNS, {"table": "capacities", "columns": columns, "set": {"option": 1}})
    assert column(study, "capacities", "capacity") == {
        "Ada (Ohio)": 1460,
        "Bay (Ohio)": 2920,
        "Cid (Iowa)": 1460,
    }
    assert set(study["capacities"]["option"]) == {"1"}


@pytest.mark.parametrize(
    ("where", "towns"),
    [
        ({"state": "oh"}, {"Ada", "Bay"}),
        ({"Town": {"none_of": "ada"}}, {"Bay", "Cid"}),
        ({"town": {"contains": ["d"]}, "size": ["S"]}, {"Ada", "Cid"}),
        ({"people": {"at_least": 560, "at_most": 1200}}, {"Ada", "Cid"}),
    ],
)
def test_filters(tmp_path, where, towns):
    assert column(run(tmp_path, TOWNS, PEOPLE, where=where), "demand", "site").keys() == towns


def test_identifiers_keep_their_zeros(tmp_path):
    text = "town,people\n0870,1\n870,2\nNA,4\n"
    assert column(run(tmp_path, text, PEOPLE), "demand", "population") == {"0870": 1, "870": 2, "NA": 4}
    assert column(run(tmp_path, text, PEOPLE, where={"town": 870}), "demand", "population") == {"870": 2}


def test_a_sum_with_a_withheld_part_is_blank_unless_such_rows_are_skipped(tmp_path):
    text = TOWNS + "Dee,Ohio,(D),S\n"
    blank = run(tmp_path, text, BY_STATE)
    assert math.isnan(column(blank, "demand", "population")["Ohio"])
    assert "row 5, column people, value '(D)': 1 of 4 figures are withheld" in said(blank, "warning")
    skipped = run(tmp_path, text, BY_STATE, missing="skip")
    assert column(skipped, "demand", "population")["Ohio"] == 4600
    assert "sums are too low" in said(skipped, "warning")


def test_a_withheld_figure_never_falls_to_a_default(tmp_path):
    into = {"table": "sites", "columns": {"site": "town", "storage_capacity": "people"}}
    assert "withholds this for Dee, and a blank would mean 0" in said(
        run(tmp_path, TOWNS + "Dee,Ohio,:,S\n", into)
    )


@pytest.mark.parametrize("name", ["Total", "Ohio total", "Total Ohio", "GRAND TOTAL", "جمع کل"])
def test_a_named_total_is_left_out_with_a_warning(tmp_path, name):
    study = run(tmp_path, TOWNS + f"{name},Ohio,4600,\n", BY_STATE)
    assert column(study, "demand", "population") == {"Iowa": 560, "Ohio": 4600}
    assert "left out as totals" in said(study, "warning")


def test_a_total_under_any_name_is_known_by_its_figure(tmp_path):
    text = TOWNS + "Midwest,All,5160,\n"
    assert "row 5: this row equals the sum of other rows" in said(run(tmp_path, text, PEOPLE))
    assert len(column(run(tmp_path, text, PEOPLE, totals="keep"), "demand", "population")) == 4


@pytest.mark.parametrize("step", [1, -1])
def test_subtotals_above_or_below_their_parts_are_known_too(tmp_path, step):
    rows = ["Ohio,6100", "Ada,1200", "Bay,3400", "Cid,1500", "Iowa,1560", "Dee,560", "Eve,1000"][::step]
    assert "looks like their total" in said(run(tmp_path, "\n".join(["town,people", *rows]), PEOPLE))
    assert not said(run(tmp_path, "\n".join(["town,people", *rows, "Fay,7"]), PEOPLE))


MEAT = (
    "Entity,Code,Year,Beef (t),Pork (t)\n"
    "Chad,TCD,2019,5,10\nChad,TCD,2020,15,20\nMali,MLI,2020,40,80\nWorld,,2020,55,100\n"
)
ALL_MEAT = {"table": "supply", "set": {"site": "all"}, "columns": {"capacity": "value"}, "combine": "sum"}


def test_months_add_up_only_into_a_stated_unit(tmp_path):
    text, source = "unit,geo\\time\t2020M01\t2020M02\nT,DE\t10\t20\n", {"format": "eurostat"}
    where = {"time": {"at_most": "2020-02"}}
    assert "different times" in said(run(tmp_path, text, ALL_MEAT, where=where, **source))
    stated = {**ALL_MEAT, "columns": {"capacity": {"field": "value", "unit": "t per period"}}}
    assert column(run(tmp_path, text, stated, where=where, **source), "supply", "capacity") == {"all": 30}


def test_places_add_up_but_years_and_items_only_when_listed(tmp_path):
    def total(**where):
        return run(tmp_path, MEAT, ALL_MEAT, format="owid", where=where)

    both = ["Beef (t)", "Pork (t)"]
    assert "differ in year (2019, 2020)" in said(total(measure=both))
    assert "measure (Beef (t), Pork (t))" in said(total(year=2020))
    assert column(total(year=2020, measure=both), "supply", "capacity") == {"all": pytest.approx(155 / 5)}
    assert column(total(year=2020, measure=both, area="World"), "supply", "capacity")["all"] == pytest.approx(
        31
    )
    assert "this row is a total" in said(total(year=2020, measure=both, area=["World", "Chad"]))


OHIO = {
    "sites": [{"site": name, "region": "Ohio"} for name in "AB"],
    "demand": [{"site": name} for name in "AB"],
}


@pytest.mark.parametrize(
    ("text", "into", "source", "message"),
    [
        (TOWNS, {**PEOPLE, "table": "demands"}, {}, "Did you mean 'demand'?"),
        (
            TOWNS,
            {**PEOPLE, "columns": {"site": "town", "populace": "people"}},
            {},
            "Did you mean 'population'?",
        ),
        (TOWNS, {**PEOPLE, "columns": {"site": "town", "population": "peple"}}, {}, "Did you mean 'people'?"),
        (TOWNS, PEOPLE, {"where": {"town": ["Ada", "Baye"]}}, "Did you mean 'Bay'?"),
        (TOWNS, PEOPLE, {"where": {"state": "Utah"}}, "no row passes this filter"),
        (TOWNS + "Dee,Ohio,(D),S\n", PEOPLE, {"where": {"people": {"at_least": 9}}}, "cannot be compared"),
        (TOWNS, {**BY_STATE, "combine": None}, {}, "row 3: 2 records, from row 2 on, feed the same row"),
        (TOWNS + "Bay,Ohio,3400,L\n", BY_STATE, {}, "row 5: this row repeats an earlier one"),
        ("state,year,people\nOhio,2019,1\nOhio,2020,2\n", BY_STATE, {}, "differ in year would be added up"),
        (TOWNS + ",Ohio,1,S\n", PEOPLE, {}, "row 5, column town, value '': this is blank"),
        (TOWNS + "Dee,Ohio,-4,S\n", PEOPLE, {}, "row 5, column people, value '-4': this does not fit"),
        (TOWNS + "Dee,Ohio,4%,S\n", PEOPLE, {}, "this is a share"),
        ("town,people,people\nAda,1,2\n", PEOPLE, {}, "two columns have this header"),
        (TOWNS, {**PEOPLE, "set": {"season": "high"}}, {}, "this does not fit season"),
        (TOWNS, {**PEOPLE, "match": {"region": "state"}}, {}, "would change the key"),
        (
            TOWNS,
            {"table": "demand", "match": {"site": "town"}, "set": {"season": 2}},
            {},
            "no row of demand matches",
        ),
        (
            TOWNS,
            {
                "table": "demand",
                "match": {"region": "state"},
                "columns": {"population": "people"},
                "combine": "sum",
            },
            {},
            "several customers would each get the whole",
        ),
        (TOWNS, [], {}, "the source feeds no table"),
        (TOWNS, PEOPLE, {"lookup": {"one": {"town": "town"}}}, "in a circle"),
        (TOWNS, PEOPLE, {"path": "gone.csv", "origin": "the town hall"}, "Get it from the town hall."),
        (
            MEAT,
            {**ALL_MEAT, "columns": {"capacity": {"field": "value", "unit": "kg per year"}}},
            {"format": "owid"},
            "gives the unit as t",
        ),
        (
            MEAT,
            {**ALL_MEAT, "table": "demand", "columns": {"per_capita": "value"}},
            {"format": "owid"},
            "converted",
        ),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, into, source, message):
    assert message in said(run(tmp_path, text, into, OHIO, **source))


def test_a_lookup_needs_exactly_one_partner(tmp_path):
    saved(tmp_path, TOWNS)
    into = {"table": "demand", "columns": {"site": "town", "per_capita": "diets.kg"}}
    sources = {
        "towns": {"path": "file.csv", "lookup": {"diets": {"state": "state"}}, "into": into},
        "diets": {"path": "diet*.csv"},
    }
    saved(tmp_path, "state,kg\nOH,30\nIA,40\nUT,1\nUT,2\n", "diets.csv")
    assert column(sourced(tmp_path, sources), "demand", "per_capita") == {"Ada": 30, "Bay": 30, "Cid": 40}
    saved(tmp_path, "state,kg\nOH,30\n", "diets.csv")
    assert "row 4, column state, value 'Iowa': diets.csv has no row" in said(sourced(tmp_path, sources))
    saved(tmp_path, "state,kg\nOH,30\nIA,40\nIowa,41\n", "diets.csv")
    assert "diets.csv, row 4" in said(sourced(tmp_path, sources))
    saved(tmp_path, "state,kg\n", "diets-old.csv")
    assert "2 files fit this path" in said(sourced(tmp_path, sources))


def test_the_same_outbreaks_from_two_sources_are_pointed_out(tmp_path):
    saved(tmp_path, "State,Outbreak Date,Flock Size\nIowa,02-03-2023,5\nIowa,12-30-2023,7\n")
    into = {"table": "outbreak_history", "columns": {"region": "state", "date": "date", "birds": "birds"}}
    source = {"path": "file.csv", "format": "cdc", "into": into, "where": {"state": ["IA", "LA"]}}
    once = sourced(tmp_path, {"cdc": source})
    assert list(once["outbreak_history"]["date"].astype("str")) == ["2023-02-03", "2023-12-30"]
    assert not once.issues
    twice = sourced(tmp_path, {"cdc": source, "again": source})
    assert "2 rows have the same region, date" in said(twice, "warning")


@pytest.mark.parametrize(
    ("given", "span", "wanted", "factor"),
    [
        ("1000 tonnes", "year", "t per period", 200),
        ("THS_T", "month", "kg per year", 12e6),
        ("Milliers de tonnes", "year", "lb per period", 2e5 / 0.45359237),
        ("KG_CAP", "year", "kg per year per person", 1),
        ("kg/personne/an", "", "kg per year per person", 1),
        ("g/capita/day", "year", "kg per year per person", 0.365),
        ("1000 An", "year", "birds per period", 200),
        ("1000 No", "year", "people", 1000),
        ("THS", "", "people", 1000),
        ("$ / CWT", "", "USD per kg", 1 / 45.359237),
        ("SHORT TONS", "year", "kg per year", 907.18474),
        ("tons", "year", "t per period", None),
        ("t", "", "t per period", None),
        ("head", "", "people", None),
        ("t", "year", "kg per year per person", None),
        ("EUR/t", "", "USD per t", None),
        ("% of total population", "year", "people", None),
        ("per 1,000 people", "year", "people", None),
    ],
)
def test_units(given, span, wanted, factor):
    assert conversion(given, span, wanted, settings_with({})) == (factor and pytest.approx(factor))


def test_settings_survive_being_stored():
    source = {
        "url": "https://example.org/a?key=${PROVENDER_SECRET_A}",
        "where": {"year": 2020},
        "into": PEOPLE,
    }
    settings = settings_with({"one": source})
    assert parse_options(Settings, settings.model_dump(mode="json", exclude_unset=True)) == settings


@pytest.mark.parametrize(
    "url",
    [
        "https://ann:hush@example.org/a.csv",
        "https://example.org/api?year=2020&key=hush",
        "https://example.org/${hush}",
        "ftp://example.org/hush",
    ],
)
def test_an_address_with_a_credential_is_refused_without_quoting_it(url):
    with pytest.raises(StudyError) as error:
        settings_with({"one": {"url": url, "into": PEOPLE}})
    assert "`url`" in str(error.value) and "hush" not in str(error.value)


def test_the_manuals_examples_are_valid_settings():
    page = (Path(__file__).parents[3] / "docs" / "sources.md").read_text(encoding="utf-8")
    examples = [parse_yaml(text, "example") for text in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)]
    parsed = [settings_with(example.pop("sources", {}), **example) for example in examples]
    assert [len(settings.sources) for settings in parsed] == [2, 2, 1, 1, 0, 0]
