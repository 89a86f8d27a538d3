"""Plots in the report's style.

They are SVG, so the browser sets their lettering, in any script and sharp in print. Pass
`rasterized=True` for anything with thousands of marks, which keeps the size bounded.
"""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, MultipleLocator, NullFormatter

from sliproad.report.figures import shortened
from sliproad.report.page import Plot, Scale, Section
from sliproad.sim.units import HOUR, clock

INK, MUTED, GREY, WASH = "#1d2935", "#5b6875", "#a3adb7", "#eef1f4"
SERIES = BLUE, RED, AMBER, TEAL, PURPLE = "#1f6690", "#c4452f", "#dd9f2e", "#4aa391", "#82629f"
LIGHT_COLOURS = {"G": "#1fa34a", "g": "#8fd19e", "y": "#f2b01e", "r": "#d7301f", "O": GREY}
LIGHT_COLOURS |= {"s": "#e8907f", "o": "#f7dc9a"}
"""By the letter of a signal's state."""
_SPEED_COLOURS = "#5c0f24", "#c2362b", "#ea8334", "#e0bd55", "#62ada6", "#256f9e"

# In inches. Margins are fixed, so that plots above one another line up and are laid out only once.
_WIDTHS = {"wide": 9.76, "half": 4.72, "third": 3.1}
_LEFT, _BOTTOM, _TOP = 0.66, 0.46, 0.1
_RASTER_DPI = 140
MOST_DOTS, _MOST_AS_VECTORS = 20_000, 2000
_CLOCK_STEPS = (
    *(1, 5, 10, 30, 60, 120, 300, 600, 900, 1800),
    *(hours * HOUR for hours in (1, 2, 3, 4, 6, 12, 24, 48, 168)),
)
_PAGE_FONT = "-apple-system,'Segoe UI',Roboto,Helvetica,Arial,sans-serif"
_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.parse_math": False,
    "text.color": MUTED,
    "svg.fonttype": "none",
    "svg.hashsalt": "sliproad",
    "axes.prop_cycle": f"cycler(color={list(SERIES)})".replace("#", ""),
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e6eaee",
    "lines.linewidth": 1.4,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": MUTED for axis in "xy"},
}


@contextmanager
def plot(
    section: Section,
    title: str,
    x: str | tuple[float, float] = "",
    y: str = "",
    *,
    from_zero: bool = False,
    wide: bool = False,
    third: bool = False,
    height: float = 2.7,
    right_margin: float = 0.2,
    scale: Scale | None = None,
) -> Iterator[Axes]:
    """Give new axes to draw on, and then add the picture to a section. Sizes are inches.

    `x` and `y` label the axes, or `x` is a period of the day. `from_zero` is for the y axis. Two
    plots share a row, unless they are `wide` or a `third`.

    Lines and areas with a `label` go into the legend. Users' names may be labels as they come. Any
    that are written on the axes go through `shortened`.
    """
    size = "wide" if wide else "third" if third else "half"
    width = _WIDTHS[size]
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height))
        inner = (width - _LEFT - right_margin) / width, (height - _BOTTOM - _TOP) / height
        axes = figure.add_axes((_LEFT / width, _BOTTOM / height, *inner))
        axes.set(xlabel=x if isinstance(x, str) else "", ylabel=y)
        yield axes
        if not isinstance(x, str):
            clock_axis(axes, *x)
        if from_zero:
            axes.set_ylim(bottom=0)
        for axis in (axes.xaxis, axes.yaxis):  # these would write formulas, which are switched off
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter("{x:g}")
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(NullFormatter())
        out = io.StringIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(out, format="svg", dpi=_RASTER_DPI, metadata=unsigned)
    lettering = f"<style>text{{font-family:{_PAGE_FONT}!important}}</style>"
    svg = out.getvalue().replace("</svg>", lettering + "</svg>")
    uri = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    section.add(Plot(title, uri, size, _legend(axes), scale))


def _legend(axes: Axes) -> list[tuple[str, str]]:
    marks: list[tuple[Any, Any]] = [(line, line.get_color()) for line in axes.lines]
    marks += [(patch, patch.get_facecolor()) for patch in axes.patches]
    marks += [(group, next(iter(group.get_facecolor()), GREY)) for group in axes.collections]
    labelled = [(mark.get_label() or "", colour) for mark, colour in marks]
    # Matplotlib's own test, a leading underscore, would also hide a user's "_north".
    return [
        (shortened(label, 60), to_hex(colour, keep_alpha=True))
        for label, colour in labelled
        if label and not label.startswith(("_child", "_nolegend"))
    ]


def lines(axes: Axes, named: Mapping[str, Any], colours: Iterable[str] = SERIES) -> None:
    """Draw each series against its index, under its name. A lone point is a dot."""
    for (name, series), colour in zip(named.items(), cycle(colours)):
        style, many = "-" if len(series) > 1 else "o", len(series) > _MOST_AS_VECTORS
        axes.plot(series, style, color=colour, label=name, rasterized=many)


def dots(axes: Axes, x: pd.Series, y: pd.Series, label: str, colour: str, **style: Any) -> None:
    """A scatter, which is thinned if it is large, and has no legend if it is empty."""
    if len(x):
        some = slice(None, None, 1 + len(x) // MOST_DOTS)
        axes.scatter(x[some], y[some], color=colour, label=label, lw=0, rasterized=True, **style)


def period(summary: Mapping[str, Any]) -> tuple[float, float]:
    """The start and the end of what was run."""
    return summary["start_s"], summary["end_s"]


def clock_axis(axes: Axes, start: float, end: float) -> None:
    """Make the x axis the time of day, for values in seconds after midnight."""
    end = max(end, start + 1)
    room = axes.bbox.width / axes.figure.dpi / 0.65
    step = next((step for step in _CLOCK_STEPS if (end - start) / step <= room), 0)
    step = step or _CLOCK_STEPS[-1] * math.ceil((end - start) / _CLOCK_STEPS[-1] / room)
    seconds = ":00" if step < 60 else ""
    axes.set_xlim(start, end)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda time, _: clock(time) + (seconds if time % 60 == 0 else ""))
    )
    axes.set_xlabel("Time of day" if end <= 24 * HOUR else "Time, counting on past midnight")


def weekdays(summary: Mapping[str, Any], dates: Iterable[str]) -> Any:
    """How many weekdays each date is after the summary's first, which is its x on a `date_axis`."""
    return np.busday_count(summary["dates"][0], np.array(list(dates), dtype="datetime64[D]"))


def date_axis(axes: Axes, summary: Mapping[str, Any]) -> None:
    """Make the x axis the summary's dates, and shade those of its closure or its variant."""
    last = int(weekdays(summary, summary["dates"])[-1])
    room = max(int(axes.bbox.width / axes.figure.dpi / 0.6), 2)
    ticks = np.arange(0, last + 1, -(-(last + 1) // room))
    days = np.busday_offset(summary["dates"][0], ticks, roll="forward").tolist()
    axes.set_xticks(ticks, [f"{day.day} {day:%b}" for day in days])
    axes.set_xlim(-0.5, last + 0.5)
    label = "Closed" if "closure" in summary else summary["variant"]
    for count, at in enumerate(
        weekdays(summary, summary.get("closure") or summary["variant_dates"])
    ):
        axes.axvspan(at - 0.5, at + 0.5, color=WASH, lw=0, zorder=0, label="" if count else label)


def speed_scale(speeds: pd.Series) -> Scale:
    """From rest to a round figure near the free speed, which a few fast drivers do not stretch."""
    top = 10 * max(math.ceil(speeds.quantile(0.98) / 10), 3) if speeds.count() else 100
    return Scale("Speed (km/h)", _SPEED_COLOURS, 0, top)


def coloured(scale: Scale) -> dict[str, Any]:
    """The keywords that make a matplotlib image or collection follow a scale."""
    colours = LinearSegmentedColormap.from_list(scale.label, list(scale.colours))
    return {"cmap": colours, "norm": Normalize(scale.low, scale.high)}
