"""Drawing charts as a matplotlib figure, which a user can restyle and save.

Import this module late, because matplotlib is slow to load. It leaves matplotlib's global settings
alone, and does not use pyplot, so a figure needs no screen and does not have to be closed.
"""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import axis as matplotlib_axis
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from longevity.reports.charts import palette
from longevity.reports.charts.description import Axis, Band, Chart, Dots, HeatMap, Line, Mark, Trace

# These are the width and height of a panel in inches, where there are few and where many.
LARGE_PANEL, SMALL_PANEL = (4.6, 3.6), (3.4, 2.6)
LEGEND_WIDTH = 1.6
CAPTION_LETTERS_AN_INCH = 14


class NotebookFigure(Figure):
    """A matplotlib figure that shows in a notebook, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def _draw_heat_map(axes: Axes, mark: HeatMap) -> None:
    """Draw a heat map of residuals, coloured by the palette's ranges of values."""
    cells = pd.DataFrame({name: np.asarray(values) for name, values in vars(mark).items()})
    grid = cells.pivot(index="y", columns="x", values="values")
    colours = ListedColormap(palette.HEAT_COLOURS)
    classes = BoundaryNorm(palette.HEAT_LIMITS, colours.N, extend="both")
    axes.pcolormesh(grid.columns, grid.index, grid.to_numpy(float), cmap=colours, norm=classes)
    axes.grid(visible=False)


def _draw_mark(axes: Axes, mark: Line | Band, styles: Mapping[str, int]) -> Artist:
    """Draw a line, dots or a band, and return what stands for it in the legend."""
    style = styles[mark.label] if mark.style is None else mark.style
    look: dict[str, Any] = {"color": palette.COLOURS[style % len(palette.COLOURS)]}
    x = np.asarray(mark.x, dtype=float)
    if isinstance(mark, Band):
        low, high = np.asarray(mark.low, dtype=float), np.asarray(mark.high, dtype=float)
        return axes.fill_between(x, low, high, alpha=mark.opacity, lw=0, label=mark.label, **look)
    if isinstance(mark, Dots) or len(x) == 1:
        look |= {"linestyle": "none", "marker": "o", "markeredgewidth": 0}
        look |= {"markersize": 2, "alpha": 0.5} if len(x) > 300 else {"markersize": 3.5}
    elif isinstance(mark, Trace):
        look |= {"linewidth": 0.7, "alpha": 0.5}
    elif (dashes := palette.DASHES[style % len(palette.DASHES)]) != "none":
        # matplotlib counts dashes in line widths, and SVG in pixels.
        look["dashes"] = [float(length) / 1.7 for length in dashes.split()]
    return axes.plot(x, np.asarray(mark.y, dtype=float), label=mark.label, **look)[0]


def _format_axis(drawn: matplotlib_axis.Axis, axis: Axis) -> None:
    """Give an axis its label, and ticks that are whole numbers, percentages or plain decimals."""
    drawn.set_label_text(axis.label)
    low, high = drawn.get_view_interval()
    if axis.log or axis.percent:
        scale, unit = (100, "%") if axis.percent else (1, "")
        drawn.set_major_formatter(lambda value, _: f"{round(scale * value, 12):g}{unit}")
    if axis.log:
        drawn.set_minor_formatter(ticker.NullFormatter())
        if high < 1000 * low:
            drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif axis.percent:
        drawn.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif axis.whole:
        drawn.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        drawn.set_major_formatter("{x:.0f}")
    elif max(abs(low), abs(high)) >= 1e4:
        drawn.set_major_locator(ticker.MaxNLocator(4))
        drawn.set_major_formatter("{x:,.0f}")


def _draw_panel(axes: Axes, chart: Chart, marks: Sequence[Mark]) -> dict[str, Artist]:
    """Draw one panel's marks, and return its entries for the legend by their labels."""
    axes.set_axisbelow(True)
    axes.grid(color=palette.GRID)
    axes.spines[["top", "right"]].set_visible(False)
    if chart.x.log:
        axes.set_xscale("log", nonpositive="mask")
    if chart.y.log:
        axes.set_yscale("log", nonpositive="mask")
    if chart.y.zero:
        axes.axhline(0, color="#888888", linewidth=0.8)
    styles, opacities = palette.styles_by_label(chart), palette.band_opacities(chart)
    entries: dict[str, Artist] = {}
    for mark in marks:
        if isinstance(mark, HeatMap):
            _draw_heat_map(axes, mark)
            classes = list(zip(palette.HEAT_LABELS, palette.HEAT_COLOURS, strict=True))
            for label, colour in reversed(classes):
                entries[label] = Patch(facecolor=colour, edgecolor=palette.GRID)
        elif isinstance(mark, Line | Band):
            entries[mark.label] = _draw_mark(axes, mark, styles)
        else:
            raise TypeError(f"a {type(mark).__name__} cannot be drawn with matplotlib.")
        if isinstance(mark, Band) and mark.label:
            colour = palette.COLOURS[styles[mark.label] % len(palette.COLOURS)]
            entries[mark.label] = Patch(facecolor=colour, alpha=opacities[mark.label])
    entries.pop("", None)
    return entries


def _charts_in_a_row(count: int, panels: int) -> int:
    """Return how many of `count` charts stand side by side, if each has this many panels."""
    if panels > 1:
        return 2 if count > 3 else 1
    return 2 if count == 4 else min(count, 3)


def draw_figure(charts: Sequence[Chart], subject: str = "") -> Figure:
    """Return one figure with all the charts, their legend and their captions.

    `subject` says what the charts are of. The figure's `axes` are the charts' panels, in order.
    """
    panels = max(len(chart.panels) for chart in charts)
    in_a_row = _charts_in_a_row(len(charts), panels)
    rows, columns = math.ceil(len(charts) / in_a_row), in_a_row * panels
    width, height = LARGE_PANEL if rows * columns <= 2 else SMALL_PANEL
    width = max(columns * width, 6.4) + LEGEND_WIDTH
    captions = " ".join(dict.fromkeys(chart.caption for chart in charts if chart.caption))
    caption = textwrap.wrap(captions, int(width * CAPTION_LETTERS_AN_INCH))
    size = width, rows * height + 0.6 + 0.17 * len(caption)
    figure = NotebookFigure(figsize=size, layout="constrained")

    legend: dict[str, Artist] = {}
    for number, chart in enumerate(charts):
        drawn: list[Axes] = []
        for position, (panel, marks) in enumerate(chart.panels.items()):
            shared = {"sharex": drawn[0], "sharey": drawn[0]} if drawn else {}
            drawn.append(
                figure.add_subplot(rows, columns, number * panels + position + 1, **shared)
            )
            legend |= _draw_panel(drawn[-1], chart, marks)
            title = [chart.title, panel] if len(charts) > 1 else [panel]
            drawn[-1].set_title("\n".join(filter(None, title)), size="medium", parse_math=False)
        for axes in drawn:
            _format_axis(axes.xaxis, chart.x)
            _format_axis(axes.yaxis, chart.y)

    heading = [charts[0].title, subject] if len(charts) == 1 else [subject]
    figure.suptitle("\n".join(filter(None, heading)), parse_math=False)
    if caption:
        figure.supxlabel("\n".join(caption), x=0.01, ha="left", size="small", parse_math=False)
    if legend:
        box = figure.legend(
            legend.values(), legend, loc="outside right center", frameon=False, fontsize="small"
        )
        for text in box.get_texts():
            text.set_parse_math(False)
    if warning := charts[0].warning:
        first = figure.axes[0]
        look: dict[str, Any] = {"color": palette.WARNING, "style": "italic", "size": "small"}
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        first.text(0.02, 0.97, warning, transform=first.transAxes, va="top", bbox=backing, **look)
    return figure
