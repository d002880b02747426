"""The command line. Each command imports its own stages, to keep --help quick."""

import gc
import inspect
import io
import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from cpagen import __version__
from cpagen.codegen.templating import render
from cpagen.errors import ModelError
from cpagen.modelling.settings import parse_settings
from cpagen.schedule import Schedule
from cpagen.solver.common.files import write_whole
from cpagen.solver.common.options import Options, UnusableOption
from cpagen.terminal import TooLate, kill_as_ctrl_c, long_stage, shortened

if TYPE_CHECKING:
    from cpagen.symbolic.system import System
    from cpagen.verdict import Verdict

app = typer.Typer(
    help="Prove a nonlinear model's small-signal L2 gain, input bound and invariant region.",
    epilog="Example: cpagen init model.py && cpagen certify model.py\n\n"
    "Exit status: 0 done or proved, 1 no certificate or rejected, 2 unusable input.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A Python file that defines `model`.")
]
Folder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="[default: generated/<name>]")
]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="cpa|cpq|sector",
        help="[default: a mesh up to three states, if it can take the model]",
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter a value.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print no progress.")]
NoLowerBound = Annotated[bool, typer.Option("--no-lower-bound", help="Skip the lower bound.")]


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is for the verdict, whatever a model file or its libraries print."""
    if sys.stdout is None:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _system(
    model: Path, settings: list[str] | None, options: Options, deadline: float = math.inf
) -> "System":
    from cpagen import driver

    with _output_to_stderr(), long_stage("reading the model", options.say, deadline):
        return driver.derive(model, parse_settings(settings))


def _with_solver_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces **options in the command's signature with the fields of Options."""
    signature = inspect.signature(command)
    parameters = list(signature.parameters.values())[:-1]
    for option in fields(Options):
        if option.name not in signature.parameters:
            kind = option.metadata["kind"]
            flag = typer.Option("--" + option.name.replace("_", "-"), help=option.metadata["help"])
            annotation: Any = Annotated[
                Literal[kind] | None if isinstance(kind, tuple) else option.type, flag
            ]
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(
                inspect.Parameter(
                    option.name, keyword, default=option.default, annotation=annotation
                )
            )
            command.__annotations__[option.name] = annotation
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cpagen {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command(epilog="Example: cpagen init my_plant.py")
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("model.py"), quiet: Quiet = False
) -> None:
    """Write a commented starter model."""
    starter = render("model.py.jinja")
    # Once edited, a starter is the user's own, so only an untouched one may be replaced.
    if file.exists() and (file.is_dir() or file.read_bytes() != starter.encode()):
        raise FileExistsError(f"{file} exists. Name another file: cpagen init other.py")
    write_whole(file, starter, starter[:40])
    Options(quiet=quiet).say(f"Wrote {file}. Edit it, then run: cpagen certify {file}")


@app.command(
    epilog="Example: cpagen build model.py -o out && python out/solve.py && python out/verify.py"
)
def build(
    model: ModelFile,
    folder: Folder = None,
    method: Method = None,
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Write the standalone solve.py and verify.py."""
    from cpagen import driver

    system = _system(model, settings, options := Options(quiet=quiet))
    folder = folder or driver.default_folder(system.name)
    with long_stage("writing the scripts", options.say, math.inf):
        driver.build(system, folder, method, options)
    options.say(f"Wrote {folder / 'solve.py'} and {folder / 'verify.py'}.")


@app.command(epilog="Example: cpagen certify model.py --method cpq --input-bound 0.3 --set k=2")
@_with_solver_options
def certify(
    model: ModelFile,
    folder: Folder = None,
    method: Method = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    no_lower_bound: NoLowerBound = False,
    **options: Any,
) -> None:
    """Build, solve, verify and report in one step."""
    checked = Options(quiet=quiet, **options)
    # A limit counts the start too, for which the processor's time so far stands in.
    schedule = Schedule(checked.time_limit, time.monotonic() - min(time.process_time(), 1))
    from cpagen import driver

    def announce(verdict: "Verdict") -> None:
        advice = f"For the whole claim, run: python {place / 'verify.py'}"
        if as_json:
            checked.say(shortened(verdict.statement(), advice))
        else:
            print(shortened(verdict.statement(), advice), flush=True)
        shown.append(verdict.statement())

    system, shown = _system(model, settings, checked, schedule.end), list[str]()
    place = folder or driver.default_folder(system.name)
    watch = partial(long_stage, say=checked.say, deadline=schedule.end)
    job = driver.Job(method, checked, schedule, not no_lower_bound, not no_report, announce, watch)
    verdict = driver.certify(system, place, job)
    if as_json:
        print(json.dumps(verdict.figures))
    elif rest := verdict.summary().removeprefix(shown[0]).strip():
        print(rest)
    raise typer.Exit(verdict.status)


@app.command(epilog="Example: cpagen verify model.py certificate.json")
def verify(
    model: ModelFile,
    certificate: Annotated[Path, typer.Argument(metavar="FILE", help="The certificate.")],
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Check a certificate against your own copy of the model."""
    from cpagen import driver

    options = Options(quiet=quiet)
    verdict = driver.verify(_system(model, settings, options), certificate, options)
    print(json.dumps(verdict.figures) if as_json else verdict.summary())
    raise typer.Exit(verdict.status)


@app.command(epilog="Example: cpagen report generated/pendulum --figures pdf")
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from build or certify.")],
    figures: Annotated[
        Literal["pdf", "png"] | None, typer.Option(help="Also save each figure in DIR/figures.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Verify DIR's certificate afresh and write DIR/report.html. This runs DIR's scripts."""
    from cpagen import driver

    options = Options(quiet=quiet)
    verdict = driver.bound(driver.verify_folder(folder, options), options)
    driver.draw(folder, verdict, figures, options)
    if not verdict.verified:
        print(verdict.summary())
        raise typer.Exit(1)


@app.command(epilog="Example: cpagen sweep model.py --over k=0.5:2:7 --over input_bound=0.1,0.2")
@_with_solver_options
def sweep(
    model: ModelFile,
    over: Annotated[
        list[str],
        typer.Option(metavar="NAME=VALUES", help="low:high:count, or a list. Several make a grid."),
    ],
    folder: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="[default: generated/<name>_sweep]"),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Local processes. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    method: Method = None,
    settings: Settings = None,
    quiet: Quiet = False,
    no_lower_bound: NoLowerBound = False,
    **options: Any,
) -> None:
    """Certify each point of a grid. The same command resumes."""
    from cpagen import driver
    from cpagen.sweeps import executors, grid, page, running, table, worker

    if jobs and scheduler:
        raise ModelError("--jobs is for local processes; drop it, or drop --scheduler.")
    points, checked = grid.grid(grid.parse_over(over)), Options(quiet=quiet, **options)
    with _output_to_stderr():
        task = worker.Task.of(model, method, parse_settings(settings), checked, not no_lower_bound)
    folder = folder or Path(f"{driver.default_folder(task.name)}_sweep")
    run = running.Sweep(task, points, folder, not scheduler)
    local = partial(executors.local_processes, jobs)
    with kill_as_ctrl_c():
        rows = run.run(
            (lambda _: executors.dask_cluster(scheduler, checked.say)) if scheduler else local
        )
    print(table.summary(rows))
    proved = sum(row["verified"] for row in rows)
    print(f"{proved} of {len(rows)} points are verified. Nothing is proved between them.")
    print(f"Wrote {folder / table.TABLE} and {folder / page.PAGE}.")
    if run.open:
        print(f"{len(run.open)} were lost with their workers; the same command retries them.")
    raise typer.Exit(int(not proved or bool(run.open)))


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in sys.argv[1:]:
        print(json.dumps({"verified": False, "reason": message}))
    sys.exit(status)


def main() -> None:
    gc.set_threshold(50_000)  # a large model is a great many small objects, nearly all of them kept
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        status = app(sys.argv[1:] or ["--help"], prog_name="cpagen", standalone_mode=False)
    except (ModelError, UnusableOption) as error:
        _fail(str(error), 2)
    except TooLate as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 2)
    except MemoryError:
        _fail("Out of memory. Try a smaller --max-simplices.", 1)
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer's usage errors have no public base class
            raise
        _fail(f"{error.format_message()} See --help.", 2)
    if status == 130:  # typer's status for Ctrl-C
        _fail("Interrupted. Any certificate that was written is kept.", 1)
    sys.exit(status)
