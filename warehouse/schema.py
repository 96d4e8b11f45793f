"""The tables that describe runs and analyses themselves, and what publishing adds to every declaration."""

from dataclasses import replace

from provender.core.declarations import Column, Table

GOOD = ("optimal", "feasible")
IS_GOOD = "status IN ('optimal', 'feasible') AND finished_at IS NOT NULL"

RUN_ID = Column("run_id", "text", "The run that this row belongs to.")
RUNS = Table(
    "runs",
    "A run of the plan flow, whether it gave a plan or not.",
    (
        RUN_ID,
        Column("study", "text", "The study's name."),
        Column("variant", "text", "The variant; `base` is the study itself."),
        Column("model", "text", "The model."),
        Column("method", "text", "The method that was used."),
        Column(
            "status", "text", "optimal, feasible, infeasible, no_solution, invalid, interrupted or failed."
        ),
        Column("sense", "text", "min or max."),
        Column("measure", "text", "What the objective counts: money or co2_kg."),
        Column("objective", "number", "The plan's cost, profit or emissions.", "as in measure"),
        Column("bound", "number", "No plan is better than this. Null unless proven.", "as in measure"),
        Column("constant", "number", "The part of the objective that no plan changes.", "as in measure"),
        Column(
            "gap", "number", "The distance from objective to bound, over objective less constant.", "share"
        ),
        Column("solve_seconds", "number", "Time to build and solve the model.", "s"),
        Column("started_at", "timestamp", "When the run began.", "UTC"),
        Column("finished_at", "timestamp", "When it ended, or was found dead.", "UTC"),
        Column("quantity_unit", "text", "The unit of this run's quantities."),
        Column("currency", "text", "The unit of this run's money."),
        Column(
            "message", "text", "Why there is no plan, or why it is not the one that the search ended with."
        ),
        Column("changes", "text", "What changed since the last good run of this study and variant."),
        Column(
            "previous_run_id", "text", "That run. One that overrides settings is a what-if, and is not it."
        ),
        Column("design_run_id", "text", "The run whose design it took, through design_from."),
        Column("settings", "text", "The settings as JSON, after the variant and overrides."),
        Column("seed", "integer", "The scenario generator's seed."),
        Column("input_hash", "text", "SHA-256 of the settings and the tables as read."),
        Column("versions", "text", "The versions of Provender and its libraries, as JSON."),
        Column("first_day", "date", "The first day of period 1, as `start` was resolved. Null without one."),
        Column("overrides", "text", "The settings that were changed for this run alone, as JSON."),
        Column(
            "test_objective",
            "number",
            "The objective's mix of mean and CVaR on fresh scenarios. Null if there was no test.",
            "{currency}",
        ),
        Column("test_low", "number", "The lower end of its 95% interval.", "{currency}"),
        Column("test_high", "number", "The upper end of its 95% interval.", "{currency}"),
        Column("test_count", "integer", "The scenarios in that test."),
        Column("test_foresight", "boolean", "Whether operations in the test knew each scenario in advance."),
        Column("test_fill_rate", "number", "The mean share of demand that was met in it.", "share"),
        Column("test_note", "text", "What to know about the test, or why there was none."),
        Column("test_shortage", "number", "The mean demand that was not met in the test.", "{quantity}"),
        Column("test_short_share", "number", "The share of its scenarios that had a shortage.", "share"),
        Column("test_short_at", "text", "Where that shortage fell, in words."),
        Column("test_worst", "number", "The highest cost, or least profit, in the test.", "{currency}"),
        Column("decision", "text", "What to do, as the report's heading. Null in runs of earlier releases."),
    ),
)
TEST_COLUMNS = tuple(name for name in RUNS.names if name.startswith("test_"))
ANALYSES = Table(
    "analyses",
    "An evaluation, stress test, comparison, sweep or backtest. One with no run has its own id as run_id.",
    (
        RUN_ID,
        Column("analysis_id", "text", "The analysis."),
        Column("kind", "text", "evaluate, stress, compare, sweep or backtest."),
        Column("settings", "text", "What was asked for, as JSON."),
        Column("finished_at", "timestamp", "When it ended.", "UTC"),
    ),
)


def with_run_id(table: Table) -> Table:
    return replace(table, columns=(RUN_ID, *table.without("run_id").columns))


def comment(table: Table, column: Column) -> str:
    """A column's description with its unit. Runs differ in units, so those are named by where they stand."""
    unit = column.unit.replace("{quantity}", "runs.quantity_unit").replace("{currency}", "runs.currency")
    if table.counts_product(column):
        unit += "; for a product, products.unit takes the place of runs.quantity_unit"
    return f"{column.description} Unit: {unit}." if unit else column.description
