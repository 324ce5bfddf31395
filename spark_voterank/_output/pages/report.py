"""The report: one HTML page that needs nothing else. Jinja escapes whatever the user wrote."""

import base64
from collections.abc import Sequence

import jinja2
from matplotlib.figure import Figure

from spark_voterank._output.charts.drawing import Charts, fit_to_phone, render, segment_colour
from spark_voterank._output.columns import Grid
from spark_voterank._output.pages.sections import Page, in_its_order
from spark_voterank._version import __version__

# In letters of a table's type, on a screen 375 px wide.
_PHONE_WIDTH = 40
_COLUMN_GAP = 2
_CARD_CELL_WIDTH = 10
_DOT_WIDTH = 3
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("spark_voterank._output", "pages"), autoescape=True)
_TEMPLATES.filters["in_its_order"] = in_its_order


def as_html(page: Page, charts: Charts, warnings: Sequence[str], *, whole_page: bool) -> str:
    """Render a page, or a fragment for a notebook. This leaves the charts resized for a phone."""
    return _TEMPLATES.get_template("report.html.jinja").render(
        whole_page=whole_page,
        headline=page.headline,
        sections=page.sections,
        images={section.chart: _image(charts.figures[section.chart]) for section in page.sections if section.chart},
        warnings=warnings,
        colours=charts.colours,
        segment_colour=segment_colour,
        is_wide=_is_wide,
        long_columns=_long_columns,
        version=__version__,
    )


def _image(figure: Figure) -> dict[str, str]:
    """Draw a chart at full size and for a phone, as data URLs."""
    full = _address(figure)
    fit_to_phone(figure)
    return {"full": full, "for_phone": _address(figure)}


def _address(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(render(figure, 'svg')).decode()}"


def _long_columns(grid: Grid) -> list[bool]:
    """Tell which columns take two cells of a card. The first is bold, and may have a dot in front."""
    widths = [max(map(len, column.cells), default=0) for column in grid]
    widths[0] += _DOT_WIDTH
    return [width > _CARD_CELL_WIDTH for width in widths]


def _is_wide(grid: Grid) -> bool:
    """Tell whether a table is too wide for a phone. Headers wrap between words, and two columns always fit."""
    widths = [max(map(len, ["", *column.heading.split(), *column.cells])) + _COLUMN_GAP for column in grid]
    return len(grid) > 2 and sum(widths) > _PHONE_WIDTH
