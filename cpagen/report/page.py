"""report.html, and the notebook display."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpagen.codegen.templating import render
from cpagen.report.drawing import drawing, embedded, saved
from cpagen.report.search_log import REPORT, REPORT_MARKER, Search, read_search
from cpagen.report.typeset import typeset_equations
from cpagen.solver.common.files import write_whole
from cpagen.verdict import Verdict


def _pictures(verdict: Verdict, plant: Any, search: Search) -> Iterator[tuple[str, str, Any]]:
    from cpagen.report.common_pictures import escape_picture, failure_pictures
    from cpagen.report.views import Views

    assert verdict.method
    if verdict.verified:  # nothing in a rejected certificate is worth drawing
        pictures = verdict.method.illustrator().pictures(verdict.claim, search)
        yield next(pictures)
        if verdict.escape:
            yield escape_picture(verdict.claim, verdict.escape)
        yield from pictures
    elif search.failure:
        yield from failure_pictures(Views(verdict.method.dynamics(plant)), search)


def write_report(folder: Path, verdict: Verdict, kind: str | None, deadline: float) -> Path:
    """`kind` is the format in which each figure is saved as well."""
    assert verdict.scripts and verdict.method
    plant, model = verdict.scripts.solver.Plant(), verdict.scripts.verifier.Model
    search, pictures, introduction = read_search(folder, plant, verdict.data), [], ""
    is_late = time.monotonic() > deadline
    if not is_late:
        with drawing():
            introduction = (
                verdict.method.illustrator().introduction(verdict.claim) if verdict.verified else ""
            )
            for name, caption, figure in _pictures(verdict, plant, search):
                pictures.append((caption, embedded(figure), figure.get_figwidth() > 6))
                if kind:
                    content = saved(figure, kind, 300)
                    write_whole(folder / "figures" / f"{name}.{kind}", content, REPORT_MARKER)
                if is_late := time.monotonic() > deadline:
                    break
    page = render(
        "report.html.jinja",
        marker=REPORT_MARKER,
        plant=plant,
        verdict=verdict,
        introduction=introduction,
        search=search,
        equations=typeset_equations(model),
        statement="\n".join(verdict.scripts.verifier.model_lines(model)),
        pictures=pictures,
        is_late=is_late,
    )
    write_whole(folder / REPORT, page, REPORT_MARKER)
    return folder / REPORT


def notebook_html(verdict: Verdict) -> str:
    picture = None
    if verdict.verified and verdict.method:
        with drawing():
            from matplotlib.figure import Figure

            picture = embedded(verdict.method.illustrator().region(verdict.claim, Figure))
    return render("notebook.html.jinja", summary=verdict.summary(), picture=picture)
