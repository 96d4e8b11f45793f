import re
from math import log

import numpy as np
import pandas as pd
import pytest

from provender.models.parameters.growth import fit_curves, sigmoid
from tests.support import public_file

WEEKS = np.arange(0.0, 71, 7)


def by_name(ages, values):
    return {curve.name: curve for curve in fit_curves(ages, values)}


def nist(name):
    """Ages, values, certified parameters and certified squared error."""
    lines = public_file(f"growth/{name}.dat").read_text().splitlines()
    values, ages = np.loadtxt(lines[60:]).T
    parameters = [float(line.split()[4]) for line in lines if re.match(r"\s+b\d =", line)]
    error = next(float(line.split()[-1]) for line in lines if line.startswith("Residual Sum"))
    return ages, values, parameters, error


@pytest.mark.parametrize(("dataset", "name"), [("Rat42", "logistic"), ("Rat43", "richards")])
def test_certified_parameters_are_reproduced(dataset, name):
    ages, values, certified, error = nist(dataset)
    curve = by_name(ages, values)[name]
    found = [curve.asymptote, log(curve.shape) + curve.rate * curve.inflection, curve.rate, curve.shape]
    assert found[: len(certified)] == pytest.approx(certified, rel=1e-6)
    assert curve.squared_error == pytest.approx(error, rel=1e-9)


def test_ross_308_needs_a_negative_shape():
    table = pd.read_csv(public_file("growth/poultrybreedstd_ross308.csv"))
    for column in ("bodyweight_g", "cmlfeedintake_g"):
        rows = table.dropna(subset=column)
        best = fit_curves(rows["dayonfeed"], rows[column])[0]
        assert best.name == "richards"
        grown = rows[rows["dayonfeed"] >= 28]
        assert best(grown["dayonfeed"]) == pytest.approx(grown[column].to_numpy(), rel=0.01)
    assert fit_curves(table["dayonfeed"], table["bodyweight_g"])[0].shape == pytest.approx(-0.17, abs=0.005)


def test_six_weekly_rows_cannot_choose_richards():
    table = pd.read_csv(public_file("growth/poultrybreedstd_vencobb400.csv"))
    best, _, last = fit_curves(table["dayonfeed"], table["bodyweight_g"])
    assert (best.name, last.name, last.aicc) == ("gompertz", "richards", None)
    assert best(42) == pytest.approx(2550, rel=0.01)


@pytest.mark.parametrize(
    ("file", "separator", "age", "weight"),
    [
        ("ChickWeight.csv", ",", "Time", "weight"),
        ("holochicken_metadata.tsv", "\t", "age", "chicken_body_weight"),
    ],
)
def test_observed_birds_are_fitted_nearly_as_well_as_by_the_mean_at_each_age(file, separator, age, weight):
    birds = pd.read_csv(public_file(f"growth/{file}"), sep=separator).dropna(subset=[age, weight])
    scatter = ((birds[weight] - birds.groupby(age)[weight].transform("mean")) ** 2).sum()
    assert scatter <= fit_curves(birds[age], birds[weight])[0].squared_error <= 1.1 * scatter


def test_pens_weighed_at_four_ages_get_three_parameters():
    pens = pd.read_csv(public_file("growth/holochicken_pen.tsv"), sep="\t")
    ages = [0, 7, 21, 35]
    weights = pens[[f"body_weight_at_day_{age:02}_g" for age in ages]].dropna()
    curves = fit_curves(np.tile(ages, len(weights)), weights.to_numpy().ravel())
    assert {curve.name for curve in curves} == {"gompertz", "logistic"}
    assert curves[0](ages[2:]) == pytest.approx(weights.mean().to_numpy()[2:], rel=0.01)


@pytest.mark.parametrize(
    ("name", "shape"), [("gompertz", 0), ("logistic", 1), ("richards", -0.4), ("richards", 3)]
)
def test_the_curve_that_made_the_data_is_chosen(name, shape):
    best = fit_curves(WEEKS, sigmoid(WEEKS, 6.5, 0.05, 35, shape))[0]
    assert best.name == name
    assert [best.asymptote, best.rate, best.inflection, best.shape] == pytest.approx([6.5, 0.05, 35, shape])


def test_aicc_follows_its_definition():
    values = sigmoid(WEEKS, 6.5, 0.05, 35, 0) + np.random.default_rng(1).normal(0, 0.02, len(WEEKS))
    curve = by_name(WEEKS, values)["gompertz"]
    error = ((curve(WEEKS) - values) ** 2).sum()
    assert curve.aicc == pytest.approx(11 * log(error / 11) + 2 * 4 + 2 * 4 * 5 / (11 - 4 - 1))


def test_units_and_order_do_not_change_the_fit():
    values = sigmoid(WEEKS, 6.5, 0.05, 35, -0.2) + np.random.default_rng(2).normal(0, 0.01, len(WEEKS))
    kilograms, grams = fit_curves(WEEKS, values)[0], fit_curves(WEEKS[::-1] / 7, 1000 * values[::-1])[0]
    assert grams.name == kilograms.name
    assert grams(WEEKS / 7) == pytest.approx(1000 * kilograms(WEEKS), rel=1e-6)


def test_three_ages_are_refused():
    with pytest.raises(ValueError, match="4 or more ages"):
        fit_curves([7, 7, 14, 21], [0.2, 0.21, 0.5, 1.0])
