"""Running a model file. It is code, and runs with the user's own rights."""

import io
import json
import linecache
import os
import sys
import threading
import tokenize
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from cpagen.errors import MAX_DEPTH, ModelError
from cpagen.modelling.model import Model

ModelSource = Model | str | os.PathLike[str]
MAX_BYTES = 2_000_000
_MODULE = "cpagen_model"
_LOADING = threading.RLock()  # sys.path and sys.modules belong to the process


def _decode(data: bytes, path: Path) -> str:
    wide = json.detect_encoding(data)  # tells UTF-16 and UTF-32, with or without a byte-order mark
    try:
        if not wide.startswith("utf-8"):
            return data.decode(wide)
        return data.decode(tokenize.detect_encoding(io.BytesIO(data).readline)[0])
    except (SyntaxError, UnicodeError):
        warnings.warn(
            f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as "
            "UTF-8.",
            stacklevel=2,
        )
        return data.decode("cp1252", errors="replace")


@contextmanager
def _as_script(path: Path, module: ModuleType) -> Iterator[None]:
    """Lets the file import its neighbours."""
    with _LOADING:
        folder, before = path.resolve().parent, set(sys.modules)
        sys.path.insert(0, str(folder))
        sys.modules[_MODULE] = module
        try:
            yield
        finally:
            sys.path.remove(str(folder))
            _forget(set(sys.modules) - before, folder)


def _forget(names: set[str], folder: Path) -> None:
    """Another model may have a neighbour of the same name."""
    for name in names:
        top = folder / name.partition(".")[0]
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        if name == _MODULE or top in (file.with_suffix("") if file.name else file, *file.parents):
            del sys.modules[name]


def _print_to_stderr(*values: object, **how: Any) -> None:
    print(*values, file=how.pop("file", sys.stderr), **how)


def _located(error: BaseException, path: Path, source: str) -> str:
    """The error, under the user's own line that raised it."""
    if isinstance(error, SyntaxError) and error.lineno:
        text = (error.text or "").strip()
        return f"{error.filename}, line {error.lineno}: {text}\nSyntaxError: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    folder = path.resolve().parent
    own = [f for f in frames if f.filename == str(path) or Path(f.filename).parent == folder]
    cause = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    if isinstance(error, RecursionError):
        cause = f"The model recurses or nests too deeply; the limit is {MAX_DEPTH} levels."
    if isinstance(error, TypeError) and any(
        hint in cause for hint in ("to float", "ufunc", "Relational")
    ):
        cause += "\nUse sympy's functions (sp.sin, sp.Max, sp.Piecewise), not math, numpy or if."
    if not own or not own[-1].lineno:
        return f"{path}: {cause}"
    file, number, line = own[-1].filename, own[-1].lineno, own[-1].line
    if file == str(path):
        line = source.split("\n")[number - 1].strip()
    return f"{file}, line {number}: {line}\n{cause}"


def load_model(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(
            f"Cannot read the model file {path}: {error.strerror}. Check the path; `cpagen init` "
            "writes a starter model."
        ) from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{path} is over the limit of {MAX_BYTES} bytes for a model file.")
    source = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    module = ModuleType(_MODULE)
    vars(module).update(__file__=str(path.resolve()), print=_print_to_stderr)
    try:
        with _as_script(path, module):
            # The tracer reads the functions' source, which may be in another encoding on disk.
            linecache.cache[str(path)] = (
                len(source),
                None,
                [f"{s}\n" for s in source.split("\n")],
                str(path),
            )
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path, source)) from None
    models = {id(value): value for value in vars(module).values() if isinstance(value, Model)}
    model = vars(module).get("model", models.popitem()[1] if len(models) == 1 else None)
    if not isinstance(model, Model):
        raise ModelError(f"{path} must define `model = Model(...)` at its top level.")
    return model


def load(source: ModelSource) -> tuple[Model, str]:
    """The model and its name."""
    if isinstance(source, Model):
        return source, source.name or "model"
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"Expected a Model or the path of a model file, not {type(source).__name__}."
        )
    model = load_model(Path(source))
    return model, model.name or Path(source).stem
