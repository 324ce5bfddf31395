"""Charts, drawn with Matplotlib and without pyplot, so that they need no display and leave no global state."""

import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spark_voterank._output.wording import Place, beyond
from spark_voterank._records import Spread

# Okabe and Ito's colour-blind safe palette without its yellow, then Paul Tol's muted one.
_OKABE_ITO = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_COLOURS = (*_OKABE_ITO, "#332288", "#999933", "#882255", "#44AA99", "#777777", "#AA4499", "#117733", "#DDCC77")
# Markers and dashes tell methods apart in grey.
_MARKERS = "os^vDPX<>*hp"
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)))
STYLE: Any = {
    "text.parse_math": False,  # a $ in a file name is just a $
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "legend.handlelength": 3.2,  # long enough to show the dashes
    "svg.hashsalt": "spark-voterank",
    "pdf.fonttype": 42,  # TrueType, as publishers refuse Type 3
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # so that the same job writes the same bytes
_MOST_BAND_POINTS = 2000  # Matplotlib simplifies a line but not a band, which could then take tens of megabytes
# In inches. On a screen 375 px wide, this shows type of 10 points at about 12 px.
_PHONE_WIDTH = 4.2
_PHONE_PANEL_HEIGHT = 3.3
_LEGEND_ROW_HEIGHT = 0.22
_PHONE_TITLE_LETTERS = 36  # in a line


class Charts:
    """One result's charts, with one colour for each method throughout. Draw them under `STYLE`."""

    def __init__(self) -> None:
        self.colours = {"voterank": _COLOURS[0]}
        self.markers = {"voterank": _MARKERS[0]}
        self.bold = "voterank"  # the method whose line stands out
        self.figures: dict[Place, Figure] = {}

    def add(self, place: Place, width: float, height: float) -> Figure:
        self.figures[place] = Figure((width, height), layout="constrained")
        return self.figures[place]

    def meet(self, method: str) -> None:
        """Give a new method its colour and marker."""
        self.markers.setdefault(method, _MARKERS[len(self.colours) % len(_MARKERS)])
        self.colours.setdefault(method, _COLOURS[len(self.colours) % len(_COLOURS)])

    def by_file_name(self) -> dict[str, Figure]:
        named: dict[str, Figure] = {}
        for place, figure in self.figures.items():
            name = re.sub(r"\W+", "-", " ".join(place).lower()).strip("-")[:100]
            named[f"{name}-{len(named)}" if name in named else name] = figure
        return named

    def line(self, axes: Axes, method: str, x: Any, y: Any, low: Any = None, high: Any = None) -> Any:
        self.meet(method)
        colour = self.colours[method]
        is_bold = method == self.bold
        if low is not None:
            band(axes, x, low, high, colour)
        [line] = axes.plot(
            x,
            np.array(y, float),
            color=colour,
            linestyle=_DASHES[list(self.colours).index(method) % len(_DASHES)],
            linewidth=2.2 if is_bold else 1.4,
            marker=self.markers[method],
            markevery=max(len(x) // 10, 1),
            # Hollow markers lie over the bold line's, so that methods with the same seeds can all be seen.
            markersize=4.5 if is_bold else 7,
            fillstyle="full" if is_bold else "none",
            zorder=2 if is_bold else 3,
        )
        return line

    def curves(self, axes: Axes, results: Sequence[Spread]) -> list[Any]:
        """Draw the spread over a replay's time, or over steps."""
        if "curve_times" in results[0]:
            x: Sequence[object] = list(map(datetime.fromisoformat, results[0].curve_times))
            mark_dates(axes, "the log's time, in UTC", maxticks=7)
        else:
            # The last few infections trail on for long after anything is left to see.
            settled = max(int(np.searchsorted(one.curve, 0.998 * one.curve[-1])) for one in results)
            x = range(min(settled + 3, max(len(one.curve) for one in results)))
            axes.set_xlabel("step, t")
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        lines = []
        for one in results:
            series = [[*curve, *curve[-1:] * len(x)][: len(x)] for curve in (one.curve, one.curve_low, one.curve_high)]
            lines.append(self.line(axes, one.get("method", "voterank"), x, *series))
        label = f"{reached('share of nodes', results[0])}, F(t)"
        axes.set(ylabel=label, title="Spread over time, with 95% bands", ylim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return lines


def reached(measure: str, record: Mapping[str, object]) -> str:
    """Label an axis of what is reached. A saved chart has no page to say that the seeds are left out."""
    return f"{measure} reached\nbeyond the seeds" if beyond(record) else f"{measure} reached"


def band(axes: Axes, x: Any, low: Any, high: Any, colour: str) -> None:
    shown = np.linspace(0, len(x) - 1, min(len(x), _MOST_BAND_POINTS)).round().astype(int)
    low, high = (np.array(edge, float)[shown] for edge in (low, high))
    axes.fill_between(np.array(x)[shown], low, high, color=colour, alpha=0.16, linewidth=0)


def mark_dates(axes: Axes, label: str, **ticks: int) -> None:
    locator = AutoDateLocator(**ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel(label)


def segment_colour(segment: int) -> str:
    """Return a segment's colour, or grey for a small one. The first colour also stands for all nodes."""
    return _COLOURS[1:][segment] if segment < len(_COLOURS) - 1 else "#BBBBBB"


def short_label(label: str) -> str:
    label = "".join(one if one.isprintable() else " " for one in label)
    return label if len(label) <= 28 else f"...{label[-25:]}"


def fit_to_phone(figure: Figure) -> None:
    """Narrow a figure, so that its type stays legible: panels go one above another, and its legend below them."""
    panels = figure.axes
    height = figure.get_figheight()
    if len(panels) > 1:
        height = _PHONE_PANEL_HEIGHT * len(panels)
        rows = figure.add_gridspec(len(panels), 1)
        for row, axes in enumerate(panels):
            axes.set_subplotspec(rows[row])
    with matplotlib.rc_context(STYLE):
        for axes in panels:
            axes.set_title(textwrap.fill(axes.get_title("left"), _PHONE_TITLE_LETTERS))
        for legend in list(figure.legends):
            labels = [text.get_text() for text in legend.get_texts()]
            handles = [handle for handle in legend.legend_handles if handle]
            legend.remove()
            figure.legend(handles, labels, frameon=False, loc="outside lower center")
            height += _LEGEND_ROW_HEIGHT * len(labels)
    figure.set_size_inches(_PHONE_WIDTH, height)


def render(figure: Figure, format_: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(content, format=format_, dpi=130, metadata=_UNDATED.get(format_))
    return content.getvalue()
