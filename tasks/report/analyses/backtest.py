"""A backtest in money, service and waste."""

from collections.abc import Iterator, Sequence

import pandas as pd

from provender.core.errors import Issue
from provender.core.product_units import ProductUnits
from provender.core.sections import Chart, Section, Series
from provender.core.wording import TIE, amount, capitalised, counted, number, percent
from provender.models.base import Tables
from provender.tasks.report.analyses.words import Words

MAX_LISTED = 15
FEW_PERIODS = 20
NAMES = {"plan": "Plan", "no_buffer": "No buffer", "naive": "Naive forecast", "foresight": "Foresight"}
SUBJECTS = {
    "plan": "the plan",
    "no_buffer": "the plan with no buffer",
    "naive": "the plan on a naive forecast",
    "foresight": "a plan that knew the sales",
}
SUMS = ["revenue", "cost", "demand", "delivered", "expired", "shortage_cost", "holding_cost", "disposal_cost"]


def backtest_sections(words: Words, tables: Tables) -> list[Section]:
    rows = tables["backtests"]
    totals = _add_up(words, tables)
    gains = _accumulate_gains(rows)
    sections = [_describe_outcome(words, rows, totals, gains)]
    if len(totals) > 1:
        sections.append(_draw_gains(words, gains))
    return [
        *sections,
        _describe_money(words, totals),
        _draw_service(rows),
        _draw_waste(words, rows),
        _list_worst_served(words, tables["backtest_service"], totals.index[0]),
    ]


def describe_doubts(issues: Sequence[Issue]) -> list[Section]:
    if not issues:
        return []
    table = pd.DataFrame(
        {
            "Where": [each.file or "" for each in issues],
            "Finding": [f"{capitalised(each.problem)}. {each.mend}" for each in issues],
        }
    )
    text = f"Read these figures with {counted(len(issues), 'warning')} in mind."
    return [Section("What the backtest cannot show", text, table=table)]


def _add_up(words: Words, tables: Tables) -> pd.DataFrame:
    """By policy. The outcome charges for the goods at the start and credits those at the end, at cost."""
    by_policy = tables["backtests"].groupby("policy", sort=False)
    totals = (
        by_policy[SUMS].sum().assign(stock=by_policy["stock"].mean(), left=by_policy["stock_value"].last())
    )
    totals["opening"] = by_policy["opening_value"].first()
    totals["outcome"] = words.sign * (totals["revenue"] - totals["cost"] + totals["left"] - totals["opening"])
    totals["fill_rate"] = totals["delivered"] / totals["demand"].where(totals["demand"] > 0)
    cases = tables["backtest_service"].groupby("policy")[["periods_short", "periods_with_demand"]].sum()
    totals["met_in_full"] = 1 - cases["periods_short"].astype(float) / cases["periods_with_demand"].astype(
        float
    )
    return totals


def _accumulate_gains(rows: pd.DataFrame) -> pd.DataFrame:
    """By period and policy: all that has been earned by then, with the goods at cost."""
    earned = rows["revenue"] - rows["cost"] + rows["stock_value"] - rows["opening_value"]
    gains = rows.assign(earned=earned.groupby(rows["policy"]).cumsum()).pivot_table(
        "earned", "period", "policy"
    )
    return gains[rows["policy"].unique()]


def _describe_outcome(words: Words, rows: pd.DataFrame, totals: pd.DataFrame, gains: pd.DataFrame) -> Section:
    currency = words.settings.units.currency
    first = totals.iloc[0]
    verb = "cost" if words.sign < 0 else "earned" if first["outcome"] >= 0 else "lost"
    headline = (
        f"Over {counted(len(gains), 'period')} from {rows['start_date'].min():%Y-%m-%d},"
        f" {SUBJECTS[totals.index[0]]} would have {verb} {amount(abs(first['outcome']), currency)}"
    )
    if first["demand"] > 0:
        headline += f", met {percent(first['fill_rate'])} of demand"
    headline += f" and thrown away {ProductUnits.of(words.study).describe(first['expired'])}."
    text = [headline, *_compare_policies(words, totals, gains)]
    text += [_describe_stock(words, first), *_describe_proofs(words, rows)]
    if len(gains) < FEW_PERIODS and len(totals) > 1:
        text.append("These are few periods, so a small difference may be luck.")
    text.append(
        "Met in full is how often a product at a site had no shortage, of the periods in which it sold."
    )
    quantity = "{quantity}"
    table = {
        "Policy": totals.index.map(NAMES),
        words.titled(capitalised(words.objective)): totals["outcome"].map(number),
        "Demand met": totals["fill_rate"].map(percent),
        "Met in full": totals["met_in_full"].map(percent),
        words.titled("Thrown away", quantity): totals["expired"].map(number),
        words.titled("Mean stock", quantity): totals["stock"].map(number),
    }
    shown = pd.DataFrame(table).reset_index(drop=True)
    return Section("What would have happened", " ".join(text), table=shown, headline=headline)


def _describe_stock(words: Words, totals: pd.Series) -> str:
    opening, left = (amount(totals[name], words.settings.units.currency) for name in ("opening", "left"))
    return (
        "It starts from the study's opening stock, which may not be what you had on that day."
        f" Goods count at what they cost: {opening} is charged for those at the start,"
        f" and {left} credited for those at the end."
    )


def _describe_proofs(words: Words, rows: pd.DataFrame) -> Iterator[str]:
    plans = counted(len(rows), "plan")
    gaps = rows.loc[rows["status"] == "feasible", "gap"]
    if len(gaps):
        yield (
            f"{len(gaps):,} of the {plans} could not be proven within the gap of"
            f" {100 * words.settings.solver.gap:g}% in the time allowed."
        )
        if gaps.hasnans:
            yield f"For {gaps.isna().sum():,} of them, it is not known how far off they are."
        if gaps.count():
            worst = "Of the others, the worst" if gaps.hasnans else "The worst"
            yield f"{worst} may be {100 * gaps.max():.3g}% from the best over its horizon."
        yield "To give each plan longer, set solver.time_limit."
    if relaxed := int((rows["status"] == "relaxed").sum()):
        yield f"In {relaxed:,} of the {plans}, a min_fill or floor had to give way, so there is no proof."


def _compare_policies(words: Words, totals: pd.DataFrame, gains: pd.DataFrame) -> Iterator[str]:
    own = totals.index[0]
    for other in totals.index[1:]:
        lead = gains[own] - gains[other]
        noise = TIE * (1 + gains[own].abs().max())
        if abs(lead.iloc[-1]) <= noise:
            yield f"That is the same {words.objective} as {SUBJECTS[other]}."
            continue
        is_ahead = lead.iloc[-1] > 0
        changes = lead.diff().fillna(lead) * (1 if is_ahead else -1)
        word = "better" if is_ahead else "worse"
        margin = amount(abs(lead.iloc[-1]), words.settings.units.currency)
        count = (changes > noise).sum()
        yield f"It is {margin} {word} than {SUBJECTS[other]}, and {word} in {count} of the periods."


def _draw_lines(by_policy: pd.DataFrame) -> list[Series]:
    periods = [float(period) for period in by_policy.index]
    return [Series(NAMES[str(policy)], periods, list(figures)) for policy, figures in by_policy.items()]


def _tabulate_by_period(rows: pd.DataFrame, figures: pd.Series) -> pd.DataFrame:
    return figures.set_axis(pd.MultiIndex.from_frame(rows[["period", "policy"]])).unstack()[
        rows["policy"].unique()
    ]


def _draw_gains(words: Words, gains: pd.DataFrame) -> Section:
    baseline = next(name for name in ("naive", "no_buffer", "plan") if name in gains)
    lines = _draw_lines(gains.sub(gains[baseline], axis=0))
    text = f"What each policy has gained by then over {SUBJECTS[baseline]}."
    return Section(
        "Money over time", text, Chart("Period", words.titled("Gain so far"), lines), captioned=True
    )


def _describe_money(words: Words, totals: pd.DataFrame) -> Section:
    lines = {
        "Revenue": totals["revenue"],
        "Buying, making, shipping and the rest": totals["cost"] - totals[SUMS[-3:]].sum(axis=1),
        "Lost and late sales": totals["shortage_cost"],
        "Holding": totals["holding_cost"],
        "Disposal": totals["disposal_cost"],
        "Goods at the start, at cost": totals["opening"],
        "Goods left at the end, at cost": totals["left"],
    }
    table = pd.DataFrame({name: line for name, line in lines.items() if line.round(6).any()}, totals.index)
    table[capitalised(words.objective)] = totals["outcome"]
    shown = table.T.map(number).rename(columns=NAMES).rename_axis(index=words.titled("Line"), columns=None)
    text = "Goods at the start are charged, and those at the end credited, with any that are on their way."
    return Section("Where the money went", text, table=shown.reset_index(), captioned=True)


def _draw_service(rows: pd.DataFrame) -> Section:
    """Running totals, since a late sale makes up for an earlier period's."""
    so_far = rows.groupby("policy")[["demand", "delivered"]].cumsum()
    share = (1 - so_far["delivered"] / so_far["demand"].where(so_far["demand"] > 0)).round(9)
    chart = Chart("Period", "Not met so far", _draw_lines(_tabulate_by_period(rows, share)), percent=True)
    return Section(
        "Service over time", "The share of real sales that has not been met.", chart, captioned=True
    )


def _draw_waste(words: Words, rows: pd.DataFrame) -> Section:
    if not rows["expired"].round(6).any():
        return Section("Waste over time")
    so_far = _tabulate_by_period(rows, rows["expired"]).cumsum()
    chart = Chart("Period", words.titled("Thrown away so far", "{quantity}"), _draw_lines(so_far))
    return Section("Waste over time", "Goods that expired, or had no room.", chart, captioned=True)


def _list_worst_served(words: Words, service: pd.DataFrame, policy: str) -> Section:
    units = ProductUnits.of(words.study)
    rows = service[service["policy"] == policy]
    rows = rows.assign(short=(rows["demand"] - rows["delivered"]).round(6))
    harm = (rows["short"] + rows["expired"]) * units.list_weights(rows["product"])
    shown = rows.loc[harm[harm > 0].nlargest(MAX_LISTED).index]
    if shown.empty:
        return Section("Most short or wasted")
    table = {
        "Site": shown["site"],
        "Product": shown["product"],
        "Real sales": shown["demand"].map(number),
        "Short": shown["short"].map(number),
        "Periods short": shown["periods_short"].astype(int),
        "Thrown away": shown["expired"].map(number),
        "Unit": units.list_units(shown["product"]),
    }
    text = f"Where {SUBJECTS[policy]} would have been short, or thrown away, the most."
    listed = pd.DataFrame(table).dropna(axis=1, how="all").reset_index(drop=True)
    return Section("Most short or wasted", text, table=listed, captioned=True)
