"""What only this model derives: a bird at each slaughter age, and the cost of each lane."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.errors import Issue, raise_on_errors
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.wording import percent
from provender.models.livestock_bilevel.declarations import (
    GROWTH_FITS,
    GROWTH_RESIDUALS,
    MEASURES,
    TRANSPORT_RATES,
    LivestockOptions,
)
from provender.models.parameters.growth import MIN_AGES, Curve, fit_curves

FURTHEST = 0.15  # how far beyond its data a curve is trusted, as a share of the ages that they span
HEAVIEST_KG = 40  # above any poultry, so a weight beyond it is in grams
POOR_FIT = 0.05  # of the mean observation at an age


def derive_growth(study: Study) -> Study:
    """Give `growth_curve` a weight, feed and survival at every allowed age."""
    wanted = pd.DataFrame({"age_days": pd.array(LivestockOptions.of(study).ages, dtype="Int64")})
    birds = study["growth_curve"].merge(wanted, how="outer")
    ages = birds["age_days"].astype(float)
    allowed = birds["age_days"].isin(wanted["age_days"])
    blank = {name: allowed & birds[name].isna() for name in (*MEASURES, "survival")}
    observed = {name: study["growth"].dropna(subset=name) for name in blank}
    study = study.with_issues(_wrong_units(study))
    for name, rows in observed.items():
        if blank[name].any() and (name in MEASURES or len(rows)):
            study = study.with_issues(_unsupported(study, name, rows, ages[blank[name]]))
    raise_on_errors(study.issues)

    fits = []
    residuals = []
    for name in MEASURES:
        if not blank[name].any():
            continue
        rows = observed[name]
        curves = fit_curves(rows["age_days"], rows[name])
        best = curves[0]
        birds.loc[blank[name], name] = best(ages[blank[name]])
        method = f"{best}, chosen by AICc and fitted to {len(rows)} rows of {study.file_of('growth')}"
        study = study.with_derivations("growth_curve", name, birds[blank[name]], method)
        study = study.with_issues(_poor_fit(study, name, rows, best))
        fits += [_fit_row(name, curve, curve is best) for curve in curves]
        fitted = best(rows["age_days"])
        residuals += [
            {"measure": name, "age_days": age, "observed": seen, "fitted": value, "residual": seen - value}
            for age, seen, value in zip(rows["age_days"], rows[name], fitted, strict=True)
        ]

    alive, method = _survival(birds, observed["survival"])
    birds.loc[blank["survival"], "survival"] = alive[blank["survival"]]
    study = study.with_derivations("growth_curve", "survival", birds[blank["survival"]], method)
    records = {
        GROWTH_FITS.name: GROWTH_FITS.frame(fits),
        GROWTH_RESIDUALS.name: GROWTH_RESIDUALS.frame(residuals),
    }
    return replace(study.with_tables(growth_curve=birds), records={**records, **study.records})


def _survival(birds: pd.DataFrame, observed: pd.DataFrame) -> tuple[pd.Series, str]:
    """Straight lines between the ages at which survival is known. Beyond the last, deaths go on as before."""
    source = "growth" if len(observed) else "growth_curve"
    known = (
        (observed if len(observed) else birds.dropna(subset="survival"))
        .groupby("age_days")["survival"]
        .mean()
    )
    if known.empty:
        return pd.Series(1.0, index=birds.index), "1, since no survival by age is given"
    x = np.r_[0.0, known.index.to_numpy(dtype=float)]
    y = np.r_[1.0, known.to_numpy()]
    ages = birds["age_days"].to_numpy(dtype=float)
    daily = min(y[-1] / y[-2], 1.0) ** (1 / max(x[-1] - x[-2], 1.0))
    alive = np.interp(ages, x, y) * daily ** np.maximum(ages - x[-1], 0)
    return pd.Series(alive, index=birds.index), f"interpolated between the ages in {source}"


def _fit_row(measure: str, curve: Curve, chosen: bool) -> dict[str, object]:
    parameters = {name: getattr(curve, name) for name in ("asymptote", "rate", "inflection", "shape", "aicc")}
    error = (curve.squared_error / curve.observations) ** 0.5
    return {"measure": measure, "curve": curve.name, "chosen": chosen, "rms_error": error, **parameters}


def _wrong_units(study: Study) -> Iterator[Issue]:
    for table in ("growth", "growth_curve"):
        rows = study[table]
        for name, most in zip(MEASURES, (HEAVIEST_KG, 5 * HEAVIEST_KG), strict=True):
            too_much = rows[rows[name] > most].head(3)
            yield from study.flag(
                table, too_much, name, "too much for one bird", "Give kilograms, not grams."
            )


def _unsupported(study: Study, name: str, rows: pd.DataFrame, ages: pd.Series) -> Iterator[Issue]:
    """Too little data, or data that stop well short of the ages that are wanted."""
    file = study.file_of("growth")
    if name in MEASURES and (rows["age_days"].nunique() < MIN_AGES or not rows[name].max() > 0):
        problem = f"a curve needs values above zero at {MIN_AGES} or more ages"
        mend = "Add rows, or give this column for every age from min_days to max_days in growth_curve."
        yield Issue(problem, mend, file, column=name)
        return
    # Every bird is alive at hatching, so survival is always known from age zero.
    first = rows["age_days"].min() if name in MEASURES else 0
    last = rows["age_days"].max()
    for option, age, beyond in (
        ("min_days", ages.min(), first - ages.min()),
        ("max_days", ages.max(), ages.max() - last),
    ):
        if beyond > 0:
            far = beyond > FURTHEST * (last - first)
            yield in_setting(
                f"options.{option}",
                f"{file} gives {name} from {first:g} to {last:g} days, so {age:g} days is"
                f" {'too far outside the data' if far else 'extrapolated'}",
                "Narrow the ages, or add rows.",
                severity="error" if far else "warning",
            )


def _poor_fit(study: Study, name: str, rows: pd.DataFrame, curve: Curve) -> Iterator[Issue]:
    """A curve that misses the data where it is used: a slip in a row, or daily feed given for cumulative."""
    options = LivestockOptions.of(study)
    means = (
        rows[rows["age_days"].between(options.min_days, options.max_days)].groupby("age_days")[name].mean()
    )
    miss = (curve(means.index) - means).abs() / means
    if (miss > POOR_FIT).any():
        problem = f"the best curve misses the data at {miss.idxmax():g} days by {percent(miss.max())}"
        mend = "Check the rows, or give the values in growth_curve."
        yield Issue(problem, mend, study.file_of("growth"), column=name, severity="warning")
    if name == "feed_kg" and rows[name].max() < 0.5 * study["growth"]["weight_kg"].max():
        problem = "the bird eats less than half its weight"
        mend = "Give cumulative feed, not a day's."
        yield Issue(problem, mend, study.file_of("growth"), column=name, severity="warning")


def derive_lane_costs(study: Study) -> Study:
    """Price a lane without a cost by its length. What stays blank is reported by the checks."""
    lanes = study["lanes"].copy()
    options = LivestockOptions.of(study)
    for role, option in TRANSPORT_RATES.items():
        blank = lanes["unit_cost"].isna() & lanes["origin"].isin(study.sites(role))
        rate = getattr(options, option)
        if rate is not None:
            lanes.loc[blank, "unit_cost"] = lanes["distance_km"] * rate if rate else 0.0
            study = study.with_derivations(
                "lanes", "unit_cost", lanes[blank], f"distance_km x options.{option}"
            )
        elif blank.any() and "unit_cost" not in study.given.get("lanes", ()):
            lanes.loc[blank, "unit_cost"] = 0.0
            problem = f"transport from a {role} has no cost"
            mend = "Give this setting; 0 if it is free."
            study = study.with_issues([in_setting(f"options.{option}", problem, mend, severity="warning")])
    return study.with_tables(lanes=lanes)
