"""Each rule in a case where it binds, and what must not change a plan."""

from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.core.settings import SolverSettings
from provender.models.livestock_bilevel import MODEL
from provender.models.solvers.control import Control, Threads
from provender.tasks.audit import audit
from tests.models.livestock_bilevel.cases import OPTIONS, built, changed, line, solved, study, tables

NORTH = {"north farm": "large", "north house": "large"}


@pytest.fixture(scope="module")
def base():
    return solved()


def test_meat_balances_through_deaths_yield_and_shrinkage(base):
    assert built(base) == NORTH
    flock = base["flocks"].iloc[0]
    placed = flock["birds_placed"] * 365 / (flock["slaughter_age"] + 15)
    assert flock["chicks_bought"] == pytest.approx(placed / 0.98)
    assert line(base, "feed") == pytest.approx(placed * flock["feed_kg"] * 0.42)
    delivered = base["service"].groupby("product")["delivered"].sum()
    slaughtered = placed * 0.95 * flock["weight_kg"] / 1000 * 0.97
    assert (delivered["whole"] / 0.74 + delivered["cut"] / 0.65) / 0.99 == pytest.approx(slaughtered)
    assert line(base, "investment") == pytest.approx(1_500_000 * 0.1295046)


def test_the_budget_limits_what_is_built(base):
    plan = solved(budget=1_400_000)
    assert plan.kpis["investment"] <= 1_400_000 < base.kpis["investment"]
    assert plan.objective < base.objective


def test_live_birds_cross_a_border_only_when_allowed():
    rows = changed("sites", {"site": "north house"}, status="closed")
    assert set(built(solved(rows))) == {"south farm", "south house"}
    assert set(built(solved(rows, live_birds_stay_in_region=False))) == {"north farm", "south house"}


def test_an_open_site_brings_the_other_kind_to_its_region():
    rows = changed("sites", {"site": "south house"}, status="open")
    rows = changed("capacities", {"site": "south farm"}, rows, fixed_cost=9e6)
    assert "south farm" in built(solved(rows))
    assert "south farm" not in built(solved(rows, live_birds_stay_in_region=False))


def test_a_pinned_size_is_the_only_one():
    plan = solved(changed("sites", {"site": "north farm"}, option="small", status="open"))
    assert built(plan)["north farm"] == "small"
    assert plan["flocks"].set_index("site").at["north farm", "birds_placed"] == pytest.approx(40_000)


def test_a_closed_market_is_left_out():
    plan = solved(changed("sites", {"site": "town"}, status="closed"))
    assert set(plan["service"]["site"]) == set(plan["assignments"]["destination"]) == {"city"}


def test_a_farm_buys_from_the_cheapest_open_hatchery(base):
    rows = tables()
    rows["sites"].append({"site": "near", "role": "hatchery"})
    rows["lanes"].append({"origin": "near", "destination": "north farm", "distance_km": 5})
    assert list(solved(rows)["flocks"]["hatchery"]) == ["near"]
    assert solved(changed("sites", {"site": "near"}, rows, status="closed")).objective == base.objective


def test_surplus_sells_at_its_discount_where_that_pays():
    rows = tables(demand=[{"site": site, "product": "whole", "quantity": 100} for site in ("city", "town")])
    assert solved(rows).kpis["surplus"] == 0
    plan = solved(
        changed("products", {}, changed("products", {"product": "cut"}, rows, price=0), surplus_discount=0.05)
    )
    assert line(plan, "sales") == pytest.approx(-200 * 2000)
    assert line(plan, "surplus_sales") == pytest.approx(-plan.kpis["surplus"] * 1900)
    assert plan.kpis["surplus"] > 500


def test_own_prices_beat_the_common_ones(base):
    assert "south farm" in built(solved(changed("sites", {"site": "south farm"}, feed_price=0.2)))
    dear = solved(changed("demand", {"site": "town"}, price=5000))
    assert dear["service"].set_index("site").at["town", "shortage"] == 0
    assert dear.objective > base.objective + 400 * 2900


def test_without_a_floor_the_leader_builds_nothing():
    plan = solved(method="sequential", min_fill=0)
    assert (built(plan), plan.objective) == ({}, 0)
    assert MODEL.sections(study(), plan)[0].table["investment"].item() == 0


def test_floors_bind_the_follower_and_their_cost_is_reported(base):
    assert base.kpis["floor_cost"] == 0
    plan = solved(feed_price=1.5)
    assert plan.kpis["fill_rate"] == pytest.approx(0.5)
    assert plan.kpis["floor_cost"] == pytest.approx(-plan.kpis["follower_profit"])
    assert plan.kpis["floor_cost"] > 0


def test_each_market_gets_its_floor():
    rows = changed("demand", {"site": "town"}, price=500)
    assert solved(rows).kpis["worst_market_fill"] < 0.6
    assert solved(rows, min_region_fill=0.6).kpis["worst_market_fill"] == pytest.approx(0.6)


def test_the_follower_keeps_to_the_markets_that_the_leader_entered():
    plan = solved(method="sequential", entry_weight=0)
    assert plan["assignments"].to_numpy().tolist() == [["south house", "city"]]
    assert set(plan["flows"]["destination"]) == {"south house", "city"}


def test_a_tolerance_holds_the_compromise_near_the_leaders_own_plan():
    def plan(**options):
        return solved(method="fuzzy_goal", entry_weight=0, min_fill=0.3, **options)

    alone = built(solved(method="sequential", entry_weight=0, min_fill=0.3))
    rows = changed("capacities", {"site": "north farm", "option": "large"}, fixed_cost=520_000)
    free = solved(rows, "fuzzy_goal", entry_weight=0, min_fill=0.3)
    held = solved(rows, "fuzzy_goal", entry_weight=0, min_fill=0.3, capacity_tolerance=0.1)
    assert built(held) == alone != built(free)
    assert built(plan(capacity_tolerance=10)) == built(plan())


def test_only_integrated_has_a_bound_and_its_gap_counts_the_followers_reply():
    for method in ("fuzzy_goal", "sequential"):
        assert solved(method=method, compare=True).bound is None
    # The follower does not pay for transport, so it chases a far market's slightly better price.
    plan = solved(changed("demand", {"site": "city", "product": "whole"}, price=2010))
    assert plan.objective < plan.kpis["single_owner_profit"] <= plan.bound * (1 + 1e-9)
    assert plan.status == "feasible"


def test_infeasible_floors_and_budgets_are_explained():
    with pytest.raises(provender.NoPlanError, match=r"markets together get [\d,.]+ t.*asks for 1,300"):
        solved(min_fill=1, budget=1_500_000)
    with pytest.raises(
        provender.NoPlanError, match=r"town gets 0 t, and options.min_region_fill asks for 40"
    ):
        solved(changed("sites", {"role": "farm"}, status="closed"), min_region_fill=0.1, min_fill=0)
    with pytest.raises(provender.NoPlanError, match=r"must be open need 1,000,000 money.*budget is 5"):
        solved(changed("sites", {"site": "south farm"}, status="open"), budget=5)


def test_a_method_without_a_plan_is_listed_in_the_comparison():
    rows = changed("capacities", {"site": "south farm"}, capacity=61_000)
    rows = changed("sites", {"region": "north"}, rows, status="closed")
    # 61,000 places give this much at 42 days, but not at 40.
    plan = solved(rows, compare=True, standard_days=40, min_fill=0.495)
    assert plan["method_comparison"].set_index("method").at["sequential", "status"] == "infeasible"
    with pytest.raises(provender.NoPlanError, match="assumes slaughter at 40 days"):
        solved(rows, "sequential", standard_days=40, min_fill=0.495)


def test_units_and_row_order_change_nothing():
    rials, rows = 40_000, {name: table[::-1] for name, table in tables().items()}
    for table, factors in {
        "capacities": {"fixed_cost": rials, "cleaning_cost": rials},
        "products": {"price": rials / 1000, "processing_cost": rials / 1000},
        "demand": {"quantity": 1000},
    }.items():
        for row in rows[table]:
            row.update({name: row[name] * factor for name, factor in factors.items() if row[name]})
    for row in rows["capacities"]:
        row["capacity"] *= 1000 if "house" in row["site"] else 1
    prices = {
        name: OPTIONS[name] * rials for name in ("chick_price", "feed_price", "daily_cost", "chick_transport")
    }
    prices |= {name: OPTIONS[name] * rials / 1000 for name in ("live_transport", "product_transport")}
    other = solved(rows, settings={"units": {"quantity": "kg"}}, compare=True, **prices)["method_comparison"]
    usual = solved(compare=True)["method_comparison"]
    assert other["profit"].to_numpy() == pytest.approx(rials * usual["profit"].to_numpy())


def test_a_capacity_that_does_not_bind_may_be_huge():
    plans = [solved(changed("capacities", {}, capacity=size), compare=True) for size in (1e6, 1e12)]
    pd.testing.assert_frame_equal(*(plan["method_comparison"] for plan in plans))


def test_a_fixed_design_is_run_through_outages(base):
    case = MODEL.without_floors(study()).with_tables(
        scenarios=pd.DataFrame({"scenario": ["calm", "flu", "fire"], "probability": [0.5, 0.3, 0.2]}),
        outages=pd.DataFrame({"scenario": ["flu", "fire"], "site": list(NORTH), "loss": [0.5, 1]}),
    )
    plan = MODEL.operate(case, base.tables, Control.start(SolverSettings()))
    audit(case, plan)
    profit = plan["scenarios"].set_index("scenario")["objective"]
    assert profit["calm"] == pytest.approx(base.objective)
    assert profit["fire"] == pytest.approx(-line(base, "investment"))
    assert plan["flocks"].set_index("scenario").at["flu", "birds_placed"] == pytest.approx(45_000)


@pytest.mark.parametrize("stage", ["fuzzy_goal: compromise", "fuzzy_goal: the follower's reply"])
def test_ctrl_c_returns_a_plan_that_the_follower_would_keep(stage):
    case = study(method="fuzzy_goal", compare=True)
    control = Control.start(case.settings.solver.model_copy(update={"workers": 1}))
    plan = MODEL.solve(case, replace(control, listener=lambda now: now.stage == stage and control.stop.set()))
    audit(case, plan)
    assert plan.status == ("feasible" if "compromise" in stage else "optimal")
    assert plan.kpis["follower_gap"] < 1e-9
    assert list(plan["method_comparison"]["status"][1:]) == ["interrupted", "interrupted"]


class Holding(Threads):
    """Two workers that keep a payoff table of so many goals waiting, until its method is told to stop."""

    def __init__(self, goals):
        super().__init__(2)
        self.goals, self.stopped = goals, []

    def map(self, function, rows, program, goals, control, *rest):
        if len(goals) == self.goals:
            self.stopped.append(control.stop.wait(60))
        return super().map(function, rows, program, goals, control, *rest)


def test_ctrl_c_with_the_methods_side_by_side_stops_them_all_and_keeps_a_plan():
    case, stage = study(method="fuzzy_goal", compare=True), "fuzzy_goal: compromise"
    control = replace(Control.start(case.settings.solver), workers=Holding(goals=2))
    plan = MODEL.solve(case, replace(control, listener=lambda now: now.stage == stage and control.stop.set()))
    audit(case, plan)
    assert plan.status == "feasible"
    assert plan.kpis["follower_gap"] < 1e-9
    assert plan["method_comparison"].set_index("method").at["sequential", "status"] == "interrupted"


def test_the_other_methods_are_stopped_when_the_chosen_one_fails():
    rows = changed("capacities", {"site": "south farm"}, capacity=61_000)
    rows = changed("sites", {"region": "north"}, rows, status="closed")
    case = study(rows, "sequential", compare=True, standard_days=40, min_fill=0.495)
    control = replace(Control.start(case.settings.solver), workers=Holding(goals=3))
    with pytest.raises(provender.NoPlanError, match="assumes slaughter at 40 days"):
        MODEL.solve(case, control)
    assert all(control.workers.stopped)
    assert not control.stop.is_set()


def test_the_methods_give_the_same_plans_side_by_side_as_in_turn():
    case = study(method="fuzzy_goal", compare=True)
    limits = [Control.start(case.settings.solver.model_copy(update={"workers": count})) for count in (1, 2)]
    pd.testing.assert_frame_equal(*(MODEL.solve(case, each)["method_comparison"] for each in limits))


def test_the_report_charts_the_comparison_and_the_fit():
    growth = pd.read_csv(provender.__path__[0] + "/data/iran-livestock/growth.csv").to_dict("records")
    case = study(tables(growth=growth, growth_curve=[]), compare=True)
    plan = provender.solve(case)
    sections = {section.title: section for section in MODEL.sections(case, plan)}
    curves = {series.name: series.y for series in sections["Cumulative profit by method"].chart.series}
    for row in plan["method_comparison"].itertuples():
        assert curves[row.method][::10] == pytest.approx([-row.investment, row.ten_year_profit])
    assert sum(sections["Profit lines"].chart.series[0].y) == pytest.approx(plan.objective)
    assert "operator's profit (follower)" in set(sections["Goals in the compromise"].table["goal"])
    assert "operator's profit (follower) alone" in set(sections["Proof of each step"].table["step"])
    assert "what the operator of the farms and slaughterhouses earns" in MODEL.brief(case, plan).worth[-1]
    assert sections["Slaughter age by farm"].chart.series[0].y == list(plan["flocks"]["slaughter_age"])
    assert [len(series.y) for series in sections["Growth residuals"].chart.series] == [11, 10]
