"""report.html, and the notebook display."""

import base64
import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from cpagen.codegen.templating import render
from cpagen.report.gallery import failure_pictures
from cpagen.report.search_log import REPORT, REPORT_MARKER, read_search
from cpagen.report.typeset import typeset_equations
from cpagen.report.views import Views
from cpagen.solver.common.files import write_whole
from cpagen.verdict import Verdict
from cpagen.verifier.common.statement import model_lines


def _saved(figure: Figure, kind: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    metadata = (
        {"Software": REPORT_MARKER}
        if kind == "png"
        else {"Creator": REPORT_MARKER, "CreationDate": None}
    )
    with warnings.catch_warnings(action="ignore"):  # a state's name may lack a glyph in the font
        figure.savefig(stream, format=kind, dpi=dpi, metadata=metadata)
    return stream.getvalue()


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(_saved(figure, "png", 120)).decode()


def write_report(folder: Path, verdict: Verdict, figure_format: str | None = None) -> Path:
    assert verdict.scripts and verdict.method
    plant, model = verdict.scripts.solver.Plant(), verdict.scripts.verifier.Model
    search, gallery = read_search(folder, plant, verdict.data), verdict.method.gallery()
    pictures = []  # nothing in a rejected certificate is worth drawing
    if verdict.verified:
        pictures = list(gallery.pictures(verdict.claim, search))
    elif search.failure:
        pictures = list(failure_pictures(Views(verdict.method.dynamics(plant)), search))
    for name, _, figure in pictures if figure_format else []:
        content = _saved(figure, str(figure_format), 300)
        write_whole(folder / "figures" / f"{name}.{figure_format}", content, REPORT_MARKER)
    page = render(
        "report.html.jinja",
        marker=REPORT_MARKER,
        plant=plant,
        verdict=verdict,
        introduction=gallery.introduction(verdict.claim) if verdict.verified else "",
        search=search,
        equations=typeset_equations(model),
        statement="\n".join(model_lines(model)),
        pictures=[
            (caption, _embedded(figure), figure.get_figwidth() > 6)
            for _, caption, figure in pictures
        ],
    )
    write_whole(folder / REPORT, page, REPORT_MARKER)
    return folder / REPORT


def notebook_html(verdict: Verdict) -> str:
    picture = None
    if verdict.verified and verdict.method:
        picture = _embedded(verdict.method.gallery().region(verdict.claim, Figure))
    return render("notebook.html.jinja", summary=verdict.summary(), picture=picture)
