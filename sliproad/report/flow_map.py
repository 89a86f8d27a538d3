"""Maps of links, each drawn to the right of its direction and as wide as its flow."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from sliproad.report.page import Scale, Section
from sliproad.report.plots import AMBER, BLUE, GREY, RED, coloured, plot
from sliproad.sim.network.geometry import shifted_left

SATURATION = Scale("Flow over capacity", (BLUE, "#62ada6", "#e0bd55", "#ea8334", "#8f1d26"), 0, 1.2)

_WIDTH = 8.9  # inches, inside a wide plot
_FEW, _MOST_AS_VECTORS = 40, 1500


def change_scale(label: str, changes: pd.Series) -> Scale:
    """From less, through none, to more."""
    most = float(f"{changes.abs().max():.2g}")
    return Scale(label, (BLUE, "#8fb3c7", "#d5dade", AMBER, RED), -most, most)


def flow_map(
    section: Section,
    title: str,
    shapes: pd.DataFrame,
    widths: pd.Series,
    values: pd.Series,
    scale: Scale,
) -> None:
    """`shapes` has link, x and y. The two series are by link. A missing value is drawn grey."""
    points, names = shapes[["x", "y"]].to_numpy(dtype=float), shapes["link"].to_numpy()
    firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    lines, links = np.split(points, firsts[1:]), names[firsts]
    across, up = np.maximum(np.ptp(points, axis=0), 1e-9)
    height = float(np.clip(_WIDTH * up / across, 1.2, 3.8 if len(lines) < _FEW else 7.0))
    per_point = max(across / _WIDTH, up / height) / 72
    widest = float(np.clip(130 / np.sqrt(len(lines)), 1.8, 9.0))
    share = (widths[links].abs() / (widths.abs().max() or 1.0)).to_numpy()
    thickness, shades = 0.06 * widest + widest * share, values[links].to_numpy(dtype=float)
    order = np.argsort(share, kind="stable")
    with plot(section, title, wide=True, height=height + 0.6, scale=scale) as axes:
        style = coloured(scale)
        drawn = LineCollection(
            [shifted_left(lines[n], -0.55 * thickness[n] * per_point) for n in order],
            linewidths=thickness[order],
            array=np.ma.masked_invalid(shades[order]),
            cmap=style["cmap"].with_extremes(bad=GREY),
            norm=style["norm"],
            rasterized=len(lines) > _MOST_AS_VECTORS,
        )
        axes.add_collection(drawn)
        axes.margins(0.03)
        axes.set_aspect("equal", "datalim")
        axes.set_axis_off()
