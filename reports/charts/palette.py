"""The colours and dashes of a chart, which the SVG picture and the matplotlib figure share."""

from collections.abc import Mapping

from longevity.reports.charts.description import Band, Chart, HeatMap

# Okabe and Ito's colours for colour-blind readers. Dashes tell lines apart in grey print too.
COLOURS = ("#0072b2", "#d55e00", "#222222", "#e69f00", "#56b4e9", "#009e73", "#cc79a7")
DASHES = ("none", "7 3", "none", "2 2", "9 3 2 3", "4 4", "12 4", "1 3")
HEAT_LIMITS = (-3, -2, -1, 1, 2, 3)
HEAT_COLOURS = ("#08457e", "#3f8fc5", "#b3d6ec", "#f4f4f4", "#fdd3a0", "#e8862b", "#8c3a00")
HEAT_LABELS = ("below −3", "−3 to −2", "−2 to −1", "−1 to 1", "1 to 2", "2 to 3", "above 3")
GRID = "#e3e3e3"
WARNING = "#a32a00"


def styles_by_label(chart: Chart) -> Mapping[str, int]:
    """Return each label's index into COLOURS and DASHES: its marks' own, or the next unused."""
    named = [mark for mark in chart.marks if not isinstance(mark, HeatMap) and mark.label]
    styles = {mark.label: mark.style for mark in named if mark.style is not None}
    free = (style for style in range(2 * len(named)) if style not in styles.values())
    for mark in named:
        if mark.label not in styles:
            styles[mark.label] = next(free)
    return styles


def band_opacities(chart: Chart) -> Mapping[str, float]:
    """Return the opacity with which the legend shows each labelled band.

    Bands lie on top of each other, so a band looks as dark as it and those below it together.
    """
    bands = {mark.label: mark for mark in chart.marks if isinstance(mark, Band) and mark.label}
    clear, opacities = 1.0, {}
    for label, band in bands.items():
        clear *= 1 - band.opacity
        opacities[label] = 1 - clear
    return opacities
