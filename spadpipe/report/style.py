"""What all figures share: colours, axes, labels with units, and saving."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours, which stay distinct with every common kind of colour blindness.
BLACK, BLUE, ORANGE, GREEN = "#1a1a1a", "#0072b2", "#e69f00", "#009e73"
VERMILION, PURPLE, SKY, YELLOW = "#d55e00", "#cc79a7", "#56b4e9", "#f0e442"
GREY, LIGHT_GREY, FAINT_GREY, NO_DATA = "#666666", "#c8c8c8", "#ececec", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, YELLOW)
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"

PANEL = (5.4, 3.9)
"""The size of one panel in inches; its text can still be read at the width of a phone."""
DPI = 160

_QUICK_PNG = {"compress_level": 3}
_PREFIXES = ("s", "ms", "µs", "ns", "ps", "fs")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Margins(NamedTuple):
    """The inches around a figure's axes, and between them."""

    left: float = 0.85
    right: float = 0.15
    top: float = 0.35
    bottom: float = 0.55
    between: float = 0.35


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    panel: tuple[float, float] = PANEL,
    margins: Margins | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot knows nothing of, and its axes row by row.

    Without `margins` matplotlib finds room for every label, which nearly doubles the time to save.
    """
    size = panel[0] * columns, panel[1] * rows
    figure = Figure(figsize=size, dpi=DPI, layout=None if margins else "constrained")
    FigureCanvasAgg(figure)
    spacing = _spacing(margins, size, rows, columns) if margins else {}
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing)
    return figure, [styled(ax) for ax in axes.flat]


def _spacing(
    margins: Margins, size: tuple[float, float], rows: int, columns: int
) -> dict[str, float]:
    (left, right, top, bottom, gap), (width, height) = margins, size
    return {
        "left": left / width,
        "right": 1 - right / width,
        "top": 1 - top / height,
        "bottom": bottom / height,
        "wspace": gap * columns / (width - left - right - gap * (columns - 1)),
        "hspace": gap * rows / (height - top - bottom - gap * (rows - 1)),
    }


def styled(ax: Axes) -> Axes:
    """Give `ax` the look of all our figures."""
    ax.set_prop_cycle(color=PALETTE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=9)
    ax.set_axisbelow(True)
    return ax


def add_legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"fontsize": 9, "edgecolor": "none", **options})


@contextlib.contextmanager
def _allowing_missing_glyphs() -> Iterator[None]:
    """A title in a script that the font lacks shows boxes, which is no reason to alarm anyone."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


@_allowing_missing_glyphs()
def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write NAME.png and NAME.pdf, the same bytes every time, and return the first."""
    folder.mkdir(parents=True, exist_ok=True)
    png = folder / f"{name}.png"
    png.write_bytes(png_of(figure))
    figure.savefig(folder / f"{name}.pdf", dpi=DPI, metadata={"CreationDate": None})
    return png


@_allowing_missing_glyphs()
def png_of(figure: Figure) -> bytes:
    """The figure as a PNG file. Its layout is fixed from then on."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    # With any engine in place, savefig draws everything twice.
    figure.set_layout_engine(None)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs=_QUICK_PNG)
    return file.getvalue()


def set_title(ax: Axes, text: str, *, simulated: bool = False) -> None:
    """A title in which `$` is just a dollar."""
    ax.set_title(titled(text, simulated=simulated), loc="left", y=1, size=10.5, parse_math=False)


def titled(text: str, *, simulated: bool) -> str:
    """`text`, with the label that simulated data always carries."""
    return f"{text} (simulated)" if simulated else text


def time_unit(seconds_per_unit: float | None, *, squared: bool = False) -> str:
    """The unit of times, for the brackets of an axis label.

    >>> time_unit(None), time_unit(1e-9, squared=True), time_unit(55e-12)
    ('time units', 'ns²', 'units of 55 ps')
    """
    power = "²" if squared else ""
    if not seconds_per_unit:
        return f"time units{power}"
    step = min(max(math.ceil(-math.log10(seconds_per_unit) / 3 - 1e-9), 0), len(_PREFIXES) - 1)
    size, unit = f"{seconds_per_unit * 1000**step:.4g}", _PREFIXES[step]
    if size == "1":
        return unit + power
    return f"units of ({size} {unit})²" if squared else f"units of {size} {unit}"


def time_label(quantity: str, seconds_per_unit: float | None, *, squared: bool = False) -> str:
    """An axis label such as "Delay (ns)"."""
    return f"{quantity} ({time_unit(seconds_per_unit, squared=squared)})"


def log_ticks(axis: Axis, *, sparse: bool = False) -> None:
    """Label a logarithmic axis whose limits are final, however few decades it spans."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    steps = (
        (1,) if sparse or decades > 2.5 else (1, 2, 5) if decades > 1.1 else (1, 1.5, 2, 3, 5, 7)
    )
    axis.set_major_locator(LogLocator(subs=steps, numticks=9) if decades > 0.5 else MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    plain = low > 5e-4 and high < 2e4
    # Plain text, because loading matplotlib's maths typesetter takes longer than the drawing.
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if plain else _scientific(x)))


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


class Exhibit(NamedTuple):
    name: str
    """The stem of the figure's files."""
    figure: Figure
    caption: str


def saved(exhibits: Iterable[Exhibit], folder: Path) -> dict[str, tuple[bytes, str]]:
    """Save the figures, and give each one's PNG and caption for a page."""
    return {
        name: (save_figure(figure, folder, name).read_bytes(), caption)
        for name, figure, caption in exhibits
    }
