"""What a model must provide. The rest of Provender knows models only through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from provender.core.declarations import Column, Table
from provender.core.errors import Issue
from provender.core.plan import Plan, Sense
from provender.core.results import CHANGES, CostGroup
from provender.core.sections import Brief, Section
from provender.core.settings import Options
from provender.core.settings.sweeps import Changes
from provender.core.study import Study
from provender.core.tiers import Tier
from provender.models.common.drivers import Drivers
from provender.models.common.loads import build_load_table, place_at_origin
from provender.models.common.previous import Earlier, impose_design, list_choices
from provender.models.common.scaling import RowScales
from provender.models.scenarios.generator import Generator
from provender.models.solvers.control import Control

if TYPE_CHECKING:
    from provender.models.solvers.program import Program

__all__ = ["BacktestRows", "Draft", "Model", "Tables", "Tier"]

Tables = Mapping[str, pd.DataFrame]
# For rows of `demand` that are derived, what the study's edits multiply each quantity by. NaN drops it.
EditFactors = Callable[[pd.DataFrame], pd.Series]


class Draft(NamedTuple):
    """A study that is yet to be written: all of its study.yaml but the name, and its tables."""

    settings: Mapping[str, Any]
    tables: Tables


class BacktestRows(NamedTuple):
    """Rows for the tables backtests, backtest_service and backtest_actions, and warnings about them."""

    periods: pd.DataFrame
    service: pd.DataFrame
    actions: pd.DataFrame
    issues: Sequence[Issue]


class Model(ABC):
    name: str
    options: type[Options]
    # It must have `sites` and `demand`. A shared table that it leaves out reads as empty, and without
    # `scenarios` there is just one. Without `outages` it cannot be stress tested.
    tables: tuple[Table, ...]
    methods: tuple[str, ...]  # "auto" comes first
    # Result tables of its own, and common ones with further columns.
    results: tuple[Table, ...] = ()
    # The result tables with which its workbook opens.
    first_sheets: tuple[str, ...] = ("actions",)
    # Large result tables that only explain a plan. A run that follows this one is not given them.
    explanatory_tables: tuple[str, ...] = ()
    # Columns of `demand` that each order line keeps for itself, in the record `orders`. Of any other, a
    # period's lines get their mean.
    order_terms: tuple[Column, ...] = ()
    # Tables whose groups derivation expands. The audit gets them as given too, by `Study.find_original`.
    expanded_tables: tuple[str, ...] = ()
    generators: tuple[Generator, ...] = ()
    # For `compare --designs`: settings by the design's name, on top of ignore_risk and avoid_risk.
    risk_designs: Mapping[str, Changes] = {}
    # Its cost categories, by what they mean in all models. One that is not listed counts as other.
    cost_groups: Mapping[CostGroup, Sequence[str]] = {}

    stochastic = False  # it plans for many scenarios, so it takes risk aversion and can be evaluated
    joins_scenarios = False  # they share decisions beyond the design, though a test plans each on its own
    can_replay = False  # it has `replay`
    reacts_to_any_outage = False  # even a harmless one changes what it may do, such as release a reserve
    can_time_survival = False  # it has `time_to_survive`
    has_catchments = False  # `assignments` gives each customer one site, by which the map colours it

    def get_result(self, name: str) -> Table:
        """One of `results`."""
        return {table.name: table for table in self.results}[name]

    @abstractmethod
    def sense(self, study: Study) -> Sense:
        """Whether the study's money is a cost or a profit. It is also asked about studies with errors."""

    def tiers(self, study: Study) -> list[Tier]:
        """The kinds of lane that the model knows. It is also asked about studies with errors.

        A model with none gets no lanes derived or checked for it, and no test that customers are reached.
        """
        return []

    def spell_out(self, study: Study) -> Study:
        """Turn rows that name a group into rows of single sites and products, before anything is derived.

        It is called again, on its own result, when a design is tested on other scenario tables.
        """
        return study

    def single_rows(self, study: Study, table: str) -> pd.DataFrame:
        """The table with its groups spelled out, for an edit of some members. It is not yet validated."""
        return study[table]

    def derives_forecast(self, study: Study) -> bool:
        """Whether `derive_forecast` will set the order lines against the forecast, so that reading must not.

        It is also asked about studies with errors.
        """
        return False

    def derive_forecast(self, study: Study, find_factors: EditFactors | None = None) -> Study:
        """Make `demand` from the history, the planner's forecast and the order lines."""
        return study

    def derive_routes(self, study: Study) -> Study:
        """Add lanes, or fill distances that the common derivation would get wrong, just before it runs."""
        return study

    def derive(self, study: Study) -> Study:
        """Derive what only this model needs, after the common derivations."""
        return study

    def check(self, study: Study) -> Iterable[Issue]:
        """Cross-table rules that declarations cannot state, on the derived study."""
        return ()

    def find_row_scales(self, study: Study) -> RowScales:
        """By table and row, how many units of its product compare with one of a usual product. By default 1.

        It keeps the cost of a tonne from being taken for a huge one beside that of a gram.
        """
        return {}

    @abstractmethod
    def solve(self, study: Study, control: Control) -> Plan:
        """The best plan that the method finds within the gap and the time. Raises NoPlanError."""

    @abstractmethod
    def operate(self, study: Study, design: Tables, control: Control) -> Plan:
        """The best operations in the study's scenarios, with a plan's first-stage decisions fixed.

        `design` holds that plan's result tables. `outages` applies to every site in its design.
        """

    def operate_jointly(self, study: Study, design: Tables, control: Control) -> Plan:
        """Like `operate`, but with scenarios sharing all that they share in `solve`."""
        return self.operate(study, design, control)

    def replay(self, study: Study, design: Tables, control: Control) -> Plan:
        """Like `operate`, but planning period by period with no knowledge of outages to come."""
        raise NotImplementedError

    def time_to_survive(
        self, study: Study, design: Tables, sites: Sequence[str], start_period: int, control: Control
    ) -> int | None:
        """For how many periods the demand that was met still is, once these sites stop without warning.

        None means to the end of the horizon.
        """
        raise NotImplementedError

    def backtest(
        self,
        study: Study,
        periods: int,
        policies: Sequence[str],
        find_factors: EditFactors,
        on_step: Callable[[], None],
    ) -> BacktestRows:
        """Plan and trade each period of the past in turn. A model with the table `history` has this.

        `on_step` is called as each policy finishes a period.
        """
        raise NotImplementedError

    def foresees(self, study: Study) -> bool:
        """Whether `operate`, given one scenario, acts on what has not yet happened in it."""
        return study.settings.periods > 1

    def without_floors(self, study: Study) -> Study:
        """The study less its hard service floors, so that a stress test measures a loss and does not fail."""
        return study

    @abstractmethod
    def audit(self, study: Study, plan: Plan) -> Iterable[str]:
        """Every rule that the plan breaks, from inputs and result tables alone."""

    def governed(self, study: Study, source: Earlier) -> Study:
        """The derived study, bound to the design of the run that `design_from` names."""
        return impose_design(study, source)

    def like_previous(self, study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
        """A plan that is more like the previous one. It is taken only if it is as good as `plan`."""
        same = list_choices(plan) == list_choices(previous.plan)
        return None if same else self.operate_jointly(study, previous.plan.tables, control)

    def compare_outcomes(self, study: Study, previous: Earlier) -> pd.DataFrame:
        """Rows of `changes` that set what has happened since against what the previous plan expected."""
        return CHANGES.frame()

    def as_today(self, study: Study) -> Changes | None:
        """The settings that leave only the open sites, in a model whose new sites need no candidates.

        `compare --today` then sets those against the study as it is given.
        """
        return None

    def actions(self, study: Study, plan: Plan, period: int) -> pd.DataFrame | None:
        """What to do from this period on, if the model has a table `actions`.

        Where it looks beyond this period, its column `firm` marks this period's own rows.
        """
        return None

    def worksheets(self, study: Study, plan: Plan) -> Tables:
        """Further tables for planners to work from, which follow from the plan's own. They are audited."""
        return {}

    def review(self, study: Study, plan: Plan) -> Iterable[Issue]:
        """Warnings that only the plan can show. They join the study's own in data_issues and the report."""
        return ()

    def with_new_sites(self, study: Study, plan: Plan) -> Study:
        """The study with the sites that this plan made, or gave another role. Shared code reads them here."""
        return study

    def next_study(self, study: Study, plan: Plan) -> Draft | None:
        """The study that carries on from this plan, for `init --from RUN`; None if there is none."""
        return None

    def cost_drivers(self, study: Study, plan: Plan) -> Drivers:
        """Where each cost line arises, for cost to serve."""
        return Drivers()

    def loads(self, study: Study, plan: Plan) -> pd.DataFrame:
        """The table `loads`. By default a size limits what its site sends out in a period."""
        return build_load_table(study, plan["design"], place_at_origin(plan))

    def brief(self, study: Study, plan: Plan) -> Brief:
        """What only this model can say on the report's first screen."""
        return Brief()

    def decision(self, study: Study, plan: Plan) -> str:
        """The brief's decision alone, for a model that can state it without working out the rest."""
        return self.brief(study, plan).decision

    def sections(self, study: Study, plan: Plan) -> list[Section]:
        """What this model adds to the report, from the settings and the result tables."""
        return []

    def program(self, study: Study) -> "Program | None":
        """The study as one program for another solver, labelled with its own names; None if it has none.

        Its least cost is the plan's objective in the study's own money, negated where that is a profit.
        """
        return None

    def program_sense(self, study: Study) -> Sense:
        """Whether that program's objective is a cost or a profit."""
        return self.sense(study)
