"""Drawing a figure for a report, without pyplot or any of matplotlib's global state."""

import base64
import io
import warnings
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

_INCHES = (4.8, 3.3)
_DOTS_PER_INCH = 160
_FRAME = "0.55"


def as_image(draw: Callable[[Axes], object]) -> str:
    """The figure as a data URL. A bitmap stays small however many points it shows."""
    figure = Figure(figsize=_INCHES, dpi=_DOTS_PER_INCH, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(_FRAME)
    ax.tick_params(color=_FRAME, labelsize=9)
    draw(ax)
    _keep_as_text(figure)
    buffer = io.BytesIO()
    with warnings.catch_warnings():  # a name in a script that the font lacks is no fault
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas.print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _keep_as_text(figure: Figure) -> None:
    """Stop a column name with dollar signs from being read as a formula."""
    for ax in figure.axes:
        ax.get_xticklabels(), ax.get_yticklabels()  # tick labels are made on demand
    for text in figure.findobj(Text):
        label = text.get_text()
        if "$" in label and r"\mathdefault" not in label and r"\$" not in label:
            text.set_parse_math(False)
