"""The optimum against reference answers, published problems, a plain program and its own properties."""

import random
from functools import cache

import pandas as pd
import pytest
import yaml

from provender.core.errors import NoPlanError
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.presolve import strata
from provender.models.supply_network.results import marginal
from provender.models.supply_network.search import integers
from provender.tasks.audit import audit
from provender.tasks.ingest import ingest, parse_overrides
from provender.tasks.prepare import complete
from provender.tasks.solve import solve
from tests.models.supply_network.drawn import (
    SITES,
    as_written,
    draw_trading_study,
    drawn,
    prepare,
    proven_outcome,
    same_outcome,
)
from tests.models.supply_network.drawn_trade import RULES, pick_rules
from tests.support import assert_meets, expected_rows, public_file
from yardsticks.supply_network.plain import Plain
from yardsticks.supply_network.solving import loaded, solved

PUBLISHED = (
    "ampl-multmip1",
    "dantzig",
    "farmer",
    "pmedcap-1",
    "popup-shop",
    "wagner-whitin",
    "wfp-syria",
    "williams-distribution-1",
    "williams-distribution-2",
    "williams-factory-1",
)
TRADING_SEEDS = range(100, 160)


@pytest.fixture(autouse=True)
def _few_confirmed(monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 2)


def meets(folder, settings, low, high, cache):
    study = complete(ingest(folder, None, {**settings, "solver.gap": 1e-6}, cache)[0])
    plan = solve(study)
    audit(study, plan)
    assert_meets(plan, low, high, 1e-6)


def profit(tables, settings):
    plan = solve(complete(as_written(tables, **settings)))
    assert plan.status == "optimal"
    return plan.objective if plan.sense == "max" else -plan.objective


@pytest.mark.parametrize(
    ("folder", "settings", "low", "high"), expected_rows(("network-1", "network-2", "network-4"))
)
@pytest.mark.slow
def test_reference_answers(folder, settings, low, high, tmp_path):
    meets(folder, settings, low, high, tmp_path)


@pytest.mark.parametrize(("folder", "settings", "low", "high"), expected_rows("trade"))
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.slow
def test_reference_answers_on_terms_of_trade(folder, settings, low, high, presolve, tmp_path):
    meets(folder, settings | {"solver.presolve": presolve}, low, high, tmp_path)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_optima(name, tmp_path):
    folder = public_file("benchmarks/networks")
    rows = pd.read_csv(folder / "expected.csv", keep_default_na=False).query("study == @name")
    assert len(rows)
    for row in rows.itertuples():
        meets(folder / name, parse_overrides(row.settings.split()), row.low, row.high, tmp_path)


@pytest.mark.parametrize("seed", range(1, 15))
def test_a_plain_program_agrees(seed, monkeypatch):
    if seed % 2:  # as if the study were large
        monkeypatch.setattr(integers, "LARGE", 0)
        monkeypatch.setattr(strata, "MIN_DEMAND_ROWS", 1)
    tables, settings = drawn(seed, choices=seed % 4 > 0, hard=seed % 3 == 0)
    written = as_written(tables, **settings)
    answer, study = solved(loaded(Plain(written, 3000)), mip_feasibility_tolerance=1e-8), complete(written)
    if answer.status == "Infeasible":
        with pytest.raises(NoPlanError, match="must"):
            solve(study)
        return
    plan = solve(study)
    audit(study, plan)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(answer.profit, rel=1e-6, abs=1e-4))


@cache
def find_plain_profit(seed, without=None):
    answer = solved(loaded(Plain(draw_trading_study(seed, without), 3000)), mip_feasibility_tolerance=1e-8)
    return answer.profit if answer.status == "Optimal" else answer.status.lower()


@pytest.mark.parametrize("seed", TRADING_SEEDS)
@pytest.mark.slow
def test_a_plain_program_agrees_on_terms_of_trade(seed, monkeypatch):
    if seed % 2:  # as if the study were large
        monkeypatch.setattr(integers, "LARGE", 0)
        monkeypatch.setattr(strata, "MIN_DEMAND_ROWS", 1)
    study = prepare(draw_trading_study(seed))
    wanted = find_plain_profit(seed)
    if wanted != "infeasible" and get_model("supply_network").sense(study) == "min":
        wanted = -wanted
    assert proven_outcome(study) == same_outcome(wanted)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow
def test_each_term_of_trade_changes_the_optimum_of_a_drawn_study(rule):
    seeds = [seed for seed in TRADING_SEEDS if rule in pick_rules(seed)]
    assert any(
        find_plain_profit(seed, without=rule) != same_outcome(find_plain_profit(seed))
        for seed in seeds
        if find_plain_profit(seed) != "infeasible"
    )


@pytest.mark.parametrize(("folder", "changes", "low", "high"), expected_rows("trade"))
@pytest.mark.slow
def test_the_plain_program_meets_the_reference_answers_on_trade(folder, changes, low, high):
    tables = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
    settings = yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))
    written = as_written(tables, **settings).with_settings(changes)
    profit = solved(loaded(Plain(written))).profit
    assert low - 0.01 <= (profit if written["demand"]["price"].count() else -profit) <= high + 0.01


@pytest.mark.parametrize("seed", range(20, 24))
def test_foresight_never_loses_and_is_what_operating_the_design_earns(seed):
    tables, settings = drawn(seed, choices=seed % 2, hard=False)
    blind, seeing = (settings | {"options": {"foresight": each}} for each in (False, True))
    study = complete(as_written(tables, **seeing))
    plan = solve(study)
    assert plan.objective >= profit(tables, blind) - 1e-5
    operated = get_model("supply_network").operate(study, plan.tables, Control.start(study.settings.solver))
    assert operated.objective == pytest.approx(plan.objective, rel=1e-6)


@pytest.mark.parametrize("seed", [60, 62])
def test_replay_keeps_every_rule_and_never_beats_foresight(seed):
    tables, settings = drawn(seed, choices=seed % 2, hard=False)
    study = complete(as_written(tables, **settings | {"options": {}}))
    model, design = get_model("supply_network"), solve(study).tables
    replayed, foreseen = (
        run(study, design, Control.start(study.settings.solver)) for run in (model.replay, model.operate)
    )
    audit(study, replayed)
    assert len(study["scenarios"]) > 1
    assert (replayed["scenarios"]["objective"] <= foreseen["scenarios"]["objective"] + 1e-5).all()


def test_a_tighter_limit_never_gains():
    losses = []
    for seed in range(30, 34):
        tables, settings = drawn(seed, choices=False, hard=False)
        limit = {"measure": "shipped", "destination": "shop", "over": "period"}
        loose, tight = (
            profit(tables | {"limits": [limit | {"maximum": most}]}, settings) for most in (20, 5)
        )
        losses.append(loose - tight)
    assert min(losses) >= -1e-6
    assert max(losses) > 1


@pytest.mark.parametrize("seed", range(40, 43))
def test_a_group_equals_its_rows_spelled_out(seed):
    tables, settings = drawn(seed, choices=False, hard=False)

    def members(word):
        return [name for name, groups in SITES.items() if word in groups] or [word]

    spelled = dict(tables)
    for name in {"lanes", "supply", "production", "storage", "reserves", "opening_stock", "under_way"} & set(
        tables
    ):
        # Only rows that nothing competes with, since a name outranks the group that it replaces.
        tables[name], row = tables[name][:1], tables[name][0]
        column = "origin" if name == "lanes" else "site"
        spelled[name] = [row | {column: site} for site in members(row[column])]
    for each in (tables, spelled):
        each["supply"] = [*each["supply"], {"site": "P", "product": "hours"}]
        each["production"] = [*each["production"], {"site": "farm", "recipe": "grow"}]
    onward = {"origin": "P", "unit_cost": 1}
    tables["lanes"] += [onward | {"destination": "shop", "product": "fresh"}]
    spelled["lanes"] += [
        onward | {"destination": site, "product": cut} for site in ("C1", "C2") for cut in ("breast", "leg")
    ]
    assert profit(spelled, settings) == pytest.approx(profit(tables, settings))


@pytest.mark.parametrize("seed", [50, 51])
def test_row_order_changes_nothing(seed):
    tables, settings = drawn(seed, hard=False)
    shuffled = {name: random.Random(seed).sample(rows, len(rows)) for name, rows in tables.items()}
    first, second = (solve(complete(as_written(each, **settings))) for each in (tables, shuffled))
    for name in ("design", "flows", "inventory", "operations", "costs"):
        pd.testing.assert_frame_equal(first[name], second[name])
