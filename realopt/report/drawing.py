"""Figures for files: made without pyplot, and alike whatever the user's settings."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import style
from matplotlib.figure import Figure

# Text stays text in SVG, so that the browser supplies letters which matplotlib's font lacks.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "realopt"}


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((width, height), layout="constrained")


def saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()
