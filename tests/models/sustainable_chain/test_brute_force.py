"""Every method against enumeration of all designs, each with its own plainly written linear program."""

from functools import cache

import pytest

from tests.models.sustainable_chain.cases import OPTIONS, brute_force, random_chain, solve

CASES = {
    "one source": (1, "F2 S2 P1 D1 B1 C2 X1", {}, {}, {}),
    "two sources with a cap": (
        2,
        "F3 S2 P2 D1 B1 C2 X1",
        {"sources": {"slaughterhouse": 2, "plant": 2, "depot": 2}, "max_source_share": 0.6},
        {"S": 2, "P": 2, "D": 2, "B": 2},
        dict.fromkeys("SPDB", 0.6),
    ),
}


@cache
def case(name):
    seed, counts, options, sources, shares = CASES[name]
    tables = random_chain(seed, counts)
    return tables, {**OPTIONS, **options}, brute_force(tables, 2, OPTIONS, sources, shares)


@pytest.mark.parametrize("name", CASES)
def test_each_objective_alone_with_its_tie_break(name):
    tables, options, least = case(name)
    richest, cleanest = (solve(tables, method, 2, **options) for method in ("profit", "co2"))
    assert richest.objective == pytest.approx(-least(1, 0))
    assert richest.bound == pytest.approx(richest.objective)
    assert (cleanest.measure, cleanest.sense, cleanest.status) == ("co2_kg", "min", "optimal")
    assert cleanest.objective == pytest.approx(least(0, 1))
    assert cleanest.kpis["profit"] == pytest.approx(-least(1, 0, cleanest.objective + 1e-6), rel=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_goal_programming_weighs_relative_deviations(name):
    tables, options, least = case(name)
    on_loss, on_co2 = 2 / abs(least(1, 0)), 1 / least(0, 1)
    plan = solve(tables, "goal_programming", 2, weights={"profit": 2, "co2": 1}, **options)
    assert -on_loss * plan.objective + on_co2 * plan.kpis["co2_kg"] == pytest.approx(least(on_loss, on_co2))
    assert plan.bound is None
    assert plan.kpis["gap_at_this_co2"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_frontier_is_exact_and_ends_at_the_two_optima(name):
    tables, options, least = case(name)
    plan = solve(tables, "epsilon_constraint", 2, points=4, **options)
    frontier = plan["frontier"]
    assert len(frontier) >= 3
    assert (frontier[["profit", "co2_kg"]].diff().dropna() > 0).all(axis=None)
    assert frontier["co2_kg"].iloc[0] == pytest.approx(least(0, 1))
    assert frontier["profit"].iloc[-1] == pytest.approx(-least(1, 0))
    for point in frontier.itertuples():
        assert point.profit == pytest.approx(-least(1, 0, point.co2_kg + 1e-6), rel=1e-5)
        assert point.gap < 1e-6
    assert set(plan["frontier_design"]["point"]) == set(frontier["point"])
    first, last = frontier.iloc[0], frontier.iloc[-1]
    per_kg = (last["profit"] - first["profit"]) / (last["co2_kg"] - first["co2_kg"])
    assert first["cost_per_tonne_saved"] == pytest.approx(1000 * per_kg)
    score = -10 * frontier["profit"] / last["profit"] + frontier["co2_kg"] / first["co2_kg"]
    assert frontier["chosen"][score.idxmin()]
    assert plan.status == "optimal"
