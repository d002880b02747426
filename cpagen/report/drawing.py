"""Loading matplotlib and saving figures, whatever the host's settings are."""

import base64
import io
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cpagen.report.search_log import REPORT_MARKER

_LOCK = threading.RLock()  # matplotlib's settings and the warning filters belong to the process


def _matplotlib() -> Any:
    """Jupyter exports a backend that other programs may lack, and on which the import fails."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextmanager
def drawing(plain: bool = True) -> Iterator[None]:
    """With matplotlib's own settings; or else with the user's, but never through LaTeX."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a state's name
        matplotlib = _matplotlib()
        settings = (
            {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"} if plain else {}
        )
        with matplotlib.rc_context(settings | {"text.usetex": False}):
            yield


def saved(figure: Any, kind: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    settings: dict[str, Any] = {"metadata": {"Creator": REPORT_MARKER, "CreationDate": None}}
    if kind == "png":
        settings = {"metadata": {"Software": REPORT_MARKER}, "pil_kwargs": {"compress_level": 2}}
    figure.savefig(stream, format=kind, dpi=dpi, **settings)
    return stream.getvalue()


def embedded(figure: Any) -> str:
    return "data:image/png;base64," + base64.b64encode(saved(figure, "png", 110)).decode()
