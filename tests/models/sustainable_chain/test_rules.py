"""Each rule on a chain small enough to work out by hand."""

import pandas as pd
import pytest

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.sustainable_chain import MODEL
from provender.tasks.audit import audit
from tests.models.sustainable_chain.cases import OPTIONS, change, line, random_chain, solve, study_of


def quick(*arguments, **options):
    """A plan without its audit, which takes longer than the solve. The odder plans here are audited."""
    study = study_of(*arguments, **options)
    return MODEL.solve(study, Control.start(study.settings.solver))


def moved(plan, origin, destination=None):
    flows = plan["flows"]
    rows = flows[
        (flows["origin"] == origin) & (flows["destination"] == (destination or flows["destination"]))
    ]
    return rows["quantity"].sum()


def did(plan, activity):
    rows = plan["operations"]
    return rows.loc[rows["activity"] == activity, "quantity"].sum()


def lines(plan):
    return plan["costs"].set_index("category")["amount"].to_dict()


def test_meat_is_followed_through_deaths_yield_decay_and_disruption():
    tables = line() | {"losses": [{"mortality": 0.2, "decay": 0.5}]}
    plan = solve(change(tables, "prices", {}, price=50), disruption_rate=0.2, mortality_penalty=3, min_fill=0)
    # The farm's 1,000 placed become 800 birds, 400 of meat, 200 after decay, and could make 160 of cuts.
    assert [moved(plan, site) for site in ("D1", "P1", "S1", "F1")] == pytest.approx([125, 125, 312.5, 625])
    assert did(plan, "placed") == pytest.approx(781.25)
    assert lines(plan) == pytest.approx(
        {
            "domestic_income": -5000,
            "export_income": 0,
            "fixed": 40,
            "birds": 1250,
            "quality": 3 * 156.25,
            "production": 125,
            "transport": 62.5 + 0.2 * 562.5,
            "expiry": 0,
            "shortage": 0,
        }
    )
    assert plan.kpis["co2_kg"] == pytest.approx(625 * 2 + 562.5 * 3)


@pytest.mark.parametrize(("site", "capacity"), [("F1", 100), ("S1", 50), ("P1", 40), ("D1", 40)])
def test_capacity_limits_each_role(site, capacity):
    plan = quick(change(line(), "capacities", {"site": site}, capacity=capacity))
    assert plan.kpis["fill_rate"] == pytest.approx(0.4)


def test_sizes_do_not_add_up():
    tables = change(line(), "capacities", {"site": "D1"}, capacity=40)
    tables["capacities"].append({"site": "D1", "option": "two", "capacity": 60, "fixed_cost": 10})
    assert quick(tables).kpis["fill_rate"] == pytest.approx(0.6)
    pinned = quick(change(tables, "sites", {"site": "D1"}, option="one"))
    assert pinned.kpis["fill_rate"] == pytest.approx(0.4)


def test_every_tier_is_built_even_at_a_loss():
    plan = solve(change(line(), "prices", {}, price=1))
    assert (plan.objective, len(plan["flows"])) == (pytest.approx(-40), 0)


def test_status_opens_and_closes_sites():
    tables = change(line("D2", "F2"), "sites", {"site": "D2"}, status="open")
    change(tables, "sites", {"site": "F1"}, status="closed")
    change(tables, "capacities", {"site": "D2"}, fixed_cost=500)
    change(tables, "capacities", {"site": "F2"}, fixed_cost=50)
    assert set(quick(tables)["design"]["site"]) == {"F2", "S1", "P1", "D2"}


def test_whole_birds_skip_the_plant_but_it_still_takes_its_minimum():
    tables = change(line(), "products", {}, whole_bird=True, production_cost=5, expiry_cost=9)
    plan = solve(change(tables, "sites", {"site": "P1"}, min_intake=300, expiry_cost=1))
    # The plant must buy the meat anyway, so it makes all that is sold from 125 and lets the rest expire.
    assert (moved(plan, "S1", "P1"), moved(plan, "S1", "D1")) == pytest.approx((300, 0))
    assert lines(plan)["expiry"] == pytest.approx(175)
    free = solve(change(tables, "sites", {"site": "P1"}, min_intake=0))
    assert (moved(free, "S1", "P1"), moved(free, "S1", "D1")) == pytest.approx((0, 100))


def test_backup_replaces_only_what_is_lost_and_exports_lose_nothing():
    plan = quick(line("B1", "X1"), disruption_rate=0.3)
    assert (moved(plan, "D1", "C1"), moved(plan, "B1"), moved(plan, "D1", "X1")) == pytest.approx(
        (100, 30, 100)
    )
    flows = plan["flows"]
    assert flows.loc[flows["origin"] == "B1", "co2_kg"].sum() == pytest.approx(30 * 10 * 0.3 * 5)
    assert moved(quick(line("B1"), disruption_rate=0.3, backup_depots=False), "D1") == pytest.approx(
        100 / 0.7
    )


def test_the_disruption_rate_can_vary_by_period():
    flows = quick(line(), periods=2, disruption_rate=[0, 0.5])["flows"]
    assert list(flows.loc[flows["origin"] == "D1", "quantity"]) == pytest.approx([100, 200])


@pytest.mark.parametrize("seed", range(2))
def test_allowing_backup_depots_never_lowers_profit(seed):
    tables = random_chain(seed)
    allowed, barred = (quick(tables, periods=2, backup_depots=each, **OPTIONS) for each in (True, False))
    assert allowed.objective >= barred.objective - 1e-6


def test_floors_hold_for_each_segment_and_each_customer():
    tables = change(line("C2", "X1"), "prices", {}, price=1)
    change(tables, "lanes", {"destination": "C2"}, distance_km=100)

    def delivered(**floors):
        return list(quick(tables, **floors)["service"]["delivered"])

    assert delivered(min_fill=0.5) == pytest.approx([100, 0, 50])
    assert delivered(min_fill={"domestic": 0.5}, min_region_fill=0.2) == pytest.approx([80, 20, 20])


def test_shortage_pays_the_lost_sale_cost():
    tables = change(line(), "capacities", {"site": "D1"}, capacity=40)
    assert lines(quick(change(tables, "products", {}, lost_sale_cost=2)))["shortage"] == pytest.approx(120)


def test_assignments_limit_sources_and_the_cap_makes_them_carry():
    tables = change(line("F2"), "sites", {"site": "F2"}, bird_price=3)
    two = {"sources": {"slaughterhouse": 2}}
    idle = quick(tables, **two)
    assert (len(idle["design"]), moved(idle, "F2")) == (5, 0)
    assert moved(quick(tables, **two, max_source_share={"slaughterhouse": 0.6}), "F2") == pytest.approx(100)
    change(
        change(tables, "capacities", {"site": "F1"}, capacity=125), "capacities", {"site": "F2"}, capacity=125
    )
    assert (quick(tables).kpis["fill_rate"], quick(tables, **two).kpis["fill_rate"]) == pytest.approx(
        (0.5, 1)
    )


def test_a_cap_on_co2_mixes_modes():
    plan = solve(
        line(), max_co2_kg=1350
    )  # the cheapest modes emit 1,475, and the live leg is cheapest to clean
    flows = plan["flows"][plan["flows"]["origin"] == "F1"].set_index("mode")["quantity"]
    assert flows.to_dict() == pytest.approx({"truck": 125, "clean truck": 125})


def test_a_lane_can_give_its_own_figures_and_mode():
    tables = change(line(), "lanes", {"origin": "D1"}, distance_km=None, unit_cost=3, co2_per_unit=7)
    change(tables, "lanes", {"origin": "P1"}, mode="clean reefer")
    tables["lanes"].append({"origin": "F1", "destination": "S1", "mode": "clean truck", "distance_km": 1})
    flows = solve(tables)["flows"].set_index("origin")
    assert (flows["cost"]["D1"], flows["co2_kg"]["D1"]) == pytest.approx((300, 700))
    assert pd.isna(flows["mode"]["D1"])
    assert (flows["mode"]["P1"], flows["mode"]["F1"]) == ("clean reefer", "clean truck")
    assert flows["cost"]["F1"] == pytest.approx(5)


def test_without_a_floor_the_least_co2_is_zero_and_goals_use_the_range():
    assert quick(line(), "co2").objective == pytest.approx(0)
    assert quick(line(), "goal_programming").kpis["fill_rate"] == pytest.approx(1)
    green = quick(line(), "goal_programming", weights={"profit": 1, "co2": 10})
    assert green.kpis["co2_kg"] == pytest.approx(0)


def test_objectives_in_no_conflict_give_one_point():
    tables = change(line(), "modes", {}, co2_per_unit_km=0)
    assert len(quick(tables, "epsilon_constraint")["frontier"]) == 1


@pytest.mark.parametrize("method", ["profit", "epsilon_constraint"])
def test_an_infeasible_floor_is_explained(method):
    with pytest.raises(NoPlanError, match="C1 lacks 50 unit for min_region_fill") as error:
        quick(change(line(), "capacities", {"site": "D1"}, capacity=40), method, min_region_fill=0.9)
    assert error.value.status == "infeasible"


def test_units_row_order_and_a_huge_capacity_change_nothing():
    def chain(capacity):
        return change(random_chain(4), "capacities", {"site": "D1"}, capacity=capacity)

    base = solve(chain(5000), "goal_programming", 2, **OPTIONS)
    tables = {name: rows[::-1] for name, rows in chain(1e12).items()}
    kg, rial = 1000, 42000
    factors = {"capacity": kg, "quantity": kg, "min_intake": kg, "fixed_cost": rial}
    factors |= dict.fromkeys(["co2_per_unit", "co2_per_unit_km"], 1 / kg)
    for rows in tables.values():
        for row in rows:
            for key in row:
                if key in factors or "cost" in key or "price" in key:
                    row[key] *= factors.get(key, rial / kg)
    other = solve(tables, "goal_programming", 2, **OPTIONS | {"mortality_penalty": 1.5 * rial / kg})
    assert (other.objective / rial, other.kpis["co2_kg"]) == pytest.approx(
        (base.objective, base.kpis["co2_kg"])
    )


def test_a_second_source_carries_a_design_through_an_outage():
    tables = line("F2")
    study = study_of(
        tables, periods=2, sources={"slaughterhouse": 2}, max_source_share={"slaughterhouse": 0.6}
    )
    plan = MODEL.solve(study, Control.start(study.settings.solver))

    def fill_by_period(site, loss):
        outage = pd.DataFrame([{"scenario": "base", "site": site, "period": 2, "loss": loss}])
        hit = MODEL.without_floors(study).with_tables(outages=outage)
        operated = MODEL.operate(hit, plan.tables, Control.start(study.settings.solver))
        audit(hit, operated)
        assert operated["design"].equals(plan["design"])
        return list(operated["service"]["delivered"])

    assert fill_by_period("F1", 1) == pytest.approx([100, 100])
    assert fill_by_period("D1", 0.97) == pytest.approx([100, 30])


def test_a_stopped_solve_says_that_it_was_interrupted():
    study = study_of(line())
    control = Control.start(study.settings.solver)
    control.stop.set()
    with pytest.raises(NoPlanError) as error:
        MODEL.solve(study, control)
    assert error.value.status == "interrupted"


def test_the_report_shows_the_frontier_and_the_profit_lines():
    study = study_of(line("C2"), "epsilon_constraint", points=3, min_fill=0.5)
    plan = MODEL.solve(study, Control.start(study.settings.solver))
    frontier, profit, *_ = MODEL.sections(study, plan)
    chosen = next(series for series in frontier.chart.series if series.style == "highlight")
    assert chosen.y == pytest.approx([plan.objective])
    assert len(frontier.table) == 3
    assert frontier.table[["gap", "fill rate"]].iloc[[0, -1]].to_numpy().tolist() == [
        ["0%", "50%"],
        ["0%", "100%"],
    ]
    assert profit.table.iloc[-1].tolist() == ["Profit", pytest.approx(plan.objective)]
