"""Runs of recipes: what they take and give, their set-ups, and the space that they need."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.declarations import outputs
from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.graph import RunLines
from provender.models.supply_network.formulation.rules.balance import Balance
from provender.models.supply_network.formulation.rules.sites import SitePeriods, Sites
from provender.models.supply_network.formulation.sensitivity import Sensitivity, Side
from provender.models.supply_network.formulation.solution import (
    ON,
    Amounts,
    ResultRows,
    Solution,
    find_excess,
    list_positive,
)
from provender.models.supply_network.formulation.variables import BranchingRank, Unit
from provender.models.supply_network.network.arrays import (
    ABSENT,
    Array,
    apply_loss,
    concatenate_rows,
    find_keys,
    group_by,
    repeat_positions,
    sum_by_group,
)
from provender.models.supply_network.network.scenarios import Scenarios


@dataclass(frozen=True)
class Yields:
    """A unit of each column plans to put out `planned` of its line. Outages leave the share `survival`."""

    lines: RunLines
    column: Array
    planned: Array
    survival: Array  # by scenario


class Production(Rule):
    """Inputs go when a run starts. Outputs come `lead_time` later, at age 0, as outages leave.

        run <= (1 - loss) x capacity x open, by site, recipe and period.
        sum(use over ages from min_age) = sum(input x run) + what set-ups use, by site, product and period.

    Runs under way are paid for already, and are abandoned if their site is closed.
    """

    def declare(self, formulation: Formulation) -> None:
        graph = self.graph
        self.sites = formulation[Sites]
        self.balance = formulation[Balance]
        terms = self.network.production[self.scope.runs]
        self.run = formulation.add_variables("run", terms, Unit.RUNS, upper=terms.capacity)
        self.inputs = graph.inputs[self.scope.runs[graph.inputs.entry]]
        self.outputs = graph.outputs[self.scope.runs[graph.outputs.entry]]
        self.consumed = graph.consumed[self.scope.runs[graph.consumed.entry]]
        self.first_line = group_by(self._find_cells(self.consumed))[0]
        nodes = graph.input_nodes(self.consumed)
        self.use = formulation.add_variables(
            "use", graph.describe(nodes[self.scope.reachable[nodes]]), Unit.GOODS
        )
        formulation.add_cost("production", self.run, terms.unit_cost)
        formulation.add_cost("carbon", self.run, self.network.carbon_price * terms.co2_kg)

    def find_runs(self, entry: Array) -> Array:
        """The position in `run` of each of these production entries."""
        return find_keys(entry, self.run.index.entry)

    def take_inputs(self, builder: Builder, lines: RunLines, columns: Array) -> None:
        """A unit of each column uses its line's quantity."""
        builder.add_terms(self._find_input_rows(builder, self._find_cells(lines)), columns, lines.quantity)

    def _find_cells(self, lines: RunLines) -> Array:
        return self.network.cell(lines.site, lines.product, lines.period)

    def _find_input_rows(self, builder: Builder, cells: Array) -> Array:
        position = find_keys(cells, self._find_cells(self.consumed[self.first_line]))
        return np.asarray(builder.constraints["inputs"].row[position])

    def constrain(self, builder: Builder) -> None:
        terms = self.run.index
        run = self.run.column
        loss = builder.scenarios.run_loss(self.network, terms)
        builder.set_at_most(run, apply_loss(terms.capacity, loss))
        is_open = self.sites.is_open(terms.site, terms.period)
        builder.add_links("closed_runs", run, is_open, terms.entry)
        rate = (1 - loss) * (builder.is_pinned_on(is_open) & np.isfinite(terms.capacity))
        builder.add_sensitivity(
            Sensitivity(
                kind="production", index=terms, column=run, side=Side.UPPER, amount=terms.capacity, rate=rate
            )
        )

        builder.add_constraints("inputs", self.consumed[self.first_line], lower=0, upper=0)
        self.take_inputs(builder, self.inputs, run[self.find_runs(self.inputs.entry)])
        builder.add_terms(self._find_input_rows(builder, self.use.index.cell), self.use.column, -1)
        self.balance.add_outflows(builder, self.use.index.node, self.use.column)

        yields = self._list_yields(builder.scenarios)
        nodes = self.graph.in_period(yields.lines.state, yields.lines.period)
        self.balance.add_inflows(builder, nodes, yields.column, yields.planned * yields.survival)

    def _list_yields(self, scenarios: Scenarios) -> Yields:
        """Those of new runs, and then those of runs under way, whose column is their site's being open."""
        network = self.network
        new = self.outputs
        old = self.graph.outputs_under_way
        run = self.find_runs(new.entry)
        new_survival = scenarios.survival(network, self.run.index)[:, run]
        old_survival = scenarios.survival(network, network.under_way)[:, old.entry]
        return Yields(
            lines=concatenate_rows([new, old]),
            column=np.r_[self.run.column[run], self.sites.is_open(old.site, old.period)],
            planned=np.r_[new.quantity, old.quantity * network.under_way.runs[old.entry]],
            survival=np.hstack([new_survival, old_survival]),
        )

    def tabulate(self, solution: Solution) -> Iterator[ResultRows]:
        runs = solution.of(self.run)
        is_started = runs > 0
        setup = solution.formulation[SetUps].setup
        is_started[:, self.find_runs(setup.index.entry)] |= solution.of(setup) > ON
        scenario, position = np.nonzero(is_started)
        started = Amounts(self.run.index[position], position, scenario, runs[scenario, position])
        terms = started.index
        survival = solution.scenarios.survival(self.network, self.run.index)
        columns = {
            "scenario": started.scenario,
            "period": terms.period,
            "site": terms.site,
            "recipe": terms.recipe,
            "runs": started.quantity,
            "end_period": terms.period + terms.lead_time,
            "completed": started.quantity * survival[started.scenario, started.position],
            "cost": started.quantity * terms.unit_cost,
            "setup_cost": terms.setup_cost,
            "co2_kg": started.quantity * terms.co2_kg,
        }
        yield ResultRows(outputs.PRODUCTION, columns)
        yield solution.operations("used", solution.positive(self.use))

        yields = self._list_yields(solution.scenarios)
        lines = yields.lines
        first, group = group_by(self._find_cells(lines) * len(self.network.recipe_names.names) + lines.recipe)
        planned = solution.values[:, yields.column] * yields.planned
        for activity, share in (("made", yields.survival), ("destroyed", 1 - yields.survival)):
            quantity = sum_by_group(group, planned * share, len(first))
            yield solution.operations(activity, list_positive(lines[first], quantity))


class SetUps(Rule):
    """A period with any run of a recipe at a site pays its set-up, and has a least lot, whatever the loss.

        min_lot x setup <= run <= M x setup, by site, recipe and period.
        setup <= open, likewise.

    A set-up uses its recipe's `setup` lines. Where a run could start, a site may set up and run nothing.
    """

    def declare(self, formulation: Formulation) -> None:
        self.sites = formulation[Sites]
        self.production = formulation[Production]
        every_run = self.production.run
        self.lines = self.graph.setups[self.scope.runs[self.graph.setups.entry]]
        has_lines = np.isin(every_run.index.entry, self.lines.entry)
        self.run = every_run[(every_run.index.setup_cost > 0) | (every_run.index.min_lot > 0) | has_lines]
        self.setup_of_line = find_keys(self.lines.entry, self.run.index.entry)
        self.setup = formulation.add_variables(
            "setup", self.run.index, Unit.COUNT, upper=1, integer=True, branching_rank=BranchingRank.SETUP
        )
        formulation.add_cost("setup", self.setup, self.run.index.setup_cost)

    def constrain(self, builder: Builder) -> None:
        terms = self.setup.index
        builder.add_links("setup", self.run.column, self.setup.column, terms.entry)
        builder.add_minimums("min_lot", terms, self.run.column, self.setup.column, terms.min_lot)

        self.production.take_inputs(builder, self.lines, self.setup.column[self.setup_of_line])
        changeover = self.setup[np.unique(self.setup_of_line)]
        terms = changeover.index
        capacity = apply_loss(terms.capacity, builder.scenarios.run_loss(self.network, terms))
        builder.forbid(changeover.column, capacity == 0)
        is_open = self.sites.is_open(terms.site, terms.period)
        undecided = builder.switch_off(changeover.column, is_open)
        rows = builder.add_constraints("closed_setups", terms[undecided], upper=0)
        builder.add_terms(rows, changeover.column[undecided])
        builder.add_terms(rows, is_open[undecided], -1)

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        """A set-up with no run stays only if it uses goods. A resource is free to leave unused."""
        has_run = values[:, self.run.column] > 0
        is_idle = (values[:, self.setup.column] > ON) & ~has_run
        lines = self.lines
        use = self.production.use
        at = find_keys(self.graph.in_period(lines.state, lines.period), use.index.node)
        is_kept = ~self.network.products.resource[lines.product] | (at == ABSENT)
        stays = np.bincount(self.setup_of_line[is_kept], minlength=len(self.setup)) > 0
        values[:, self.setup.column] = has_run | (is_idle & stays)
        spared = ((is_idle & ~stays)[:, self.setup_of_line] * lines.quantity)[:, ~is_kept]
        if spared.any():
            spared = sum_by_group(at[~is_kept], spared, len(use))
            values[:, use.column] = find_excess(values[:, use.column], spared)


class UnfinishedRuns(Rule):
    """A run that ends after the horizon gives no output, but what is left of it earns its `final_value`.

    unfinished = survival x run, by site, recipe and period of the start.
    """

    def declare(self, formulation: Formulation) -> None:
        every_run = formulation[Production].run
        self.run = every_run[every_run.index.ends_later]
        at_end = replace(self.run.index, period=np.full(len(self.run), self.network.periods - 1))
        self.unfinished = formulation.add_variables("unfinished", at_end, Unit.RUNS)
        formulation.add_cost("final_value", self.unfinished, -at_end.final_value)

    def constrain(self, builder: Builder) -> None:
        rows = builder.add_constraints("unfinished", self.unfinished.index, lower=0, upper=0)
        builder.add_terms(rows, self.unfinished.column)
        builder.add_terms(rows, self.run.column, -builder.scenarios.survival(self.network, self.run.index))

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        survival = scenarios.survival(self.network, self.run.index)
        values[:, self.unfinished.column] = values[:, self.run.column] * survival


class Space(Rule):
    """A run takes space from its start, for its lead time and turnaround, and for at least one period.

    sum(space x run that takes it then) <= max(0, sites.space - what runs under way take), by site and period.
    """

    def declare(self, formulation: Formulation) -> None:
        every_run = formulation[Production].run
        has_limit = np.isfinite(self.network.sites.space[every_run.index.site])
        self.run = every_run[(every_run.index.space > 0) & has_limit]

    def constrain(self, builder: Builder) -> None:
        periods = self.network.periods
        terms = self.run.index
        run, later = repeat_positions(np.clip(terms.lead_time + terms.turnaround, 1, periods - terms.period))
        keys, group = np.unique(terms.site[run] * periods + terms.period[run] + later, return_inverse=True)
        site, period = np.divmod(keys, periods)
        index = SitePeriods(site=site, period=period)
        space = self.network.sites.space[site]
        free = space - self._find_space_under_way()[keys]
        rows = builder.add_constraints("space", index, upper=np.maximum(free, 0))
        builder.add_terms(rows[group], self.run.column[run], terms.space[run])
        builder.add_sensitivity(
            Sensitivity(kind="space", index=index, row=rows, side=Side.UPPER, amount=space, rate=free >= 0)
        )

    def _find_space_under_way(self) -> Array:
        """By site x periods + period."""
        periods = self.network.periods
        begun = self.network.under_way
        run, period = repeat_positions(np.minimum(begun.period + begun.turnaround, periods))
        taken = (begun.runs * begun.space)[run]
        return sum_by_group(begun.site[run] * periods + period, taken, len(self.network.sites) * periods)


RULES = (Production, SetUps, UnfinishedRuns, Space)
