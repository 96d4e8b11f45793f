"""Charts as figures for plotly.js. They are plain dictionaries, because its Python classes are slow."""

import html
import math
import textwrap
from dataclasses import replace
from typing import Any

import pandas as pd

from provender.core.sections import Chart, Series
from provender.core.wording import cell, number, percent
from provender.tasks.report.basemap import map_frame

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7a6a53", "#555555")
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")  # and these in grey print
SYMBOLS = ("circle", "triangle-up", "x", "diamond", "square")
MAX_NAMED = 8  # points of one kind on a map; more names would cover each other
_OUTLINE = {"color": "#a9b4b9", "width": 0.8}

Figure = dict[str, Any]


def plain(text: object) -> str:
    """Text that plotly will not take for markup."""
    return html.escape(str(text), quote=False)


def worth_drawing(chart: Chart) -> bool:
    """One point, or a flat line, says no more than a sentence."""
    drawn = [
        [(x, float(f"{y:.6g}")) for x, y in zip(series.x, series.y, strict=True) if _finite(y) is not None]
        for series in chart.series
    ]
    points = [point for series in drawn for point in series]
    if chart.on_map:
        return bool(points)
    flat = all(len(series) > 1 and len({y for _, y in series}) == 1 for series in drawn if series)
    return not flat and len({x for x, _ in points}) > 1 and len({y for _, y in points}) > 1


def chart_table(chart: Chart) -> pd.DataFrame:
    """The figures of a chart that is not worth drawing. A flat line takes one row."""
    rows = []
    for series in chart.series:
        points = [(cell(x), y) for x, y in zip(series.x, series.y, strict=True) if _finite(y) is not None]
        if len(points) > 1 and len({number(y) for _, y in points}) == 1:
            points = [("each", points[0][1])]
        rows += [(series.name, x, percent(y) if chart.percent else number(y)) for x, y in points]
    return pd.DataFrame(rows, columns=["What", chart.x_title or "Which", chart.y_title])


def _map_figure(chart: Chart) -> Figure:
    x, y = (pd.Series([each for series in chart.series for each in getattr(series, axis)]) for axis in "xy")
    drawn, frame = map_frame(x, y)
    turned = dict(zip(x, drawn, strict=True))
    quiet = {"mode": "lines", "hoverinfo": "skip", "showlegend": False}
    traces = [
        quiet | frame["map"]["land"] | {"fill": "toself", "fillcolor": "#f7f5ef", "line": _OUTLINE},
        quiet | frame["map"]["borders"] | {"line": _OUTLINE},
    ]
    for index, series in enumerate(chart.series):
        moved = replace(series, x=[turned[each] for each in series.x])
        trace = _trace(moved, COLOURS[index % len(COLOURS)], 0, sideways=False)
        trace["marker"] |= {"size": 13, "symbol": SYMBOLS[index % len(SYMBOLS)]}
        if len(series.x) <= MAX_NAMED:
            trace |= {"mode": "markers+text", "text": trace.get("hovertext"), "textposition": "top center"}
        traces.append(trace | {"hoverinfo": "text+name"})
    layout = {
        "xaxis": {"range": frame["x"], "visible": False},
        "yaxis": {"range": frame["y"], "visible": False, "scaleanchor": "x", "scaleratio": frame["stretch"]},
        "plot_bgcolor": "#dfebf2",
        "dragmode": "pan",
        "showlegend": True,
        "height": frame["height"],
    }
    return {"data": traces, "layout": layout}


def chart_figure(chart: Chart) -> Figure:
    if chart.on_map:
        return _map_figure(chart)
    names = dict.fromkeys(x for series in chart.series for x in series.x if isinstance(x, str))
    only_bars = all(series.style == "bars" for series in chart.series)
    sideways = only_bars and bool(names) and len(names) <= 40 and len(names) * max(map(len, names)) > 60
    across: Figure = {"title": {"text": plain(chart.x_title)}, "automargin": True, "showgrid": False}
    up: Figure = {"title": {"text": plain(chart.y_title)}, "automargin": True, "separatethousands": True}
    if names:
        across["type"] = "category"  # or else plotly reads the site 0870 as a number
    else:
        across |= _whole_ticks([float(x) for series in chart.series for x in series.x])
    if chart.x_ticks:
        across |= {"tickvals": list(chart.x_ticks), "ticktext": list(map(plain, chart.x_ticks.values()))}
    if chart.percent:
        up |= {"tickformat": ",.4~%", "rangemode": "tozero"}
    height = 300
    if not sideways:
        up["title"]["text"] = "<br>".join(map(plain, textwrap.wrap(chart.y_title, 28)))
    if sideways:
        across |= {"autorange": "reversed", "title": None, "ticklabelstandoff": 6, "dtick": 1}
        height = 120 + len(names) * (20 if chart.stacked else 8 + 12 * len(chart.series))
    lines = [series for series in chart.series if series.style == "line"]
    traces = [
        _trace(series, COLOURS[index % len(COLOURS)], lines.index(series) if series in lines else 0, sideways)
        for index, series in enumerate(chart.series)
    ]
    for trace in traces[len(COLOURS) :]:  # the colours begin again
        if trace.get("type") == "bar":
            trace["marker"]["pattern"] = {"shape": "/", "fillmode": "overlay", "fgcolor": "#fff"}
    layout = {
        "xaxis": up if sideways else across,
        "yaxis": across if sideways else up,
        "barmode": "relative" if chart.stacked else "group",
        "bargap": 0.35,
        "showlegend": len(chart.series) > 1,
        "height": height,
    }
    return {"data": traces, "layout": layout}


def _whole_ticks(values: list[float]) -> Figure:
    """There is no period 1.5."""
    if values and all(value.is_integer() for value in values) and max(values) - min(values) <= 15:
        return {"dtick": 1}
    return {"separatethousands": True}


def _trace(series: Series, colour: str, line_number: int, sideways: bool) -> Figure:
    x = [plain(value) if isinstance(value, str) else _finite(value) for value in series.x]
    y = [_finite(value) for value in series.y]
    trace: Figure = {"name": plain(series.name), "x": x, "y": y, "marker": {"color": colour}}
    if series.style == "bars":
        trace["type"] = "bar"
    elif series.style == "line":
        trace["mode"] = "lines+markers" if len(x) <= 40 else "lines"
        trace["line"] = {"color": colour, "width": 2, "dash": DASHES[line_number % len(DASHES)]}
    else:
        trace["mode"] = "markers"
        trace["marker"] |= {"size": 16, "symbol": "star"} if series.style == "highlight" else {"size": 8}
    if series.labels:
        trace["hovertext"] = [plain(label) for label in series.labels]
    if series.low is not None and series.high is not None:
        trace["error_x" if sideways else "error_y"] = {
            "array": _differences(series.high, series.y),
            "arrayminus": _differences(series.y, series.low),
            "color": "#333",
            "thickness": 1.2,
        }
    if sideways:
        trace |= {"x": y, "y": x, "orientation": "h"}
    return trace


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _differences(upper: list[float], lower: list[float]) -> list[float | None]:
    pairs = zip(map(_finite, upper), map(_finite, lower), strict=True)
    return [None if high is None or low is None else high - low for high, low in pairs]
