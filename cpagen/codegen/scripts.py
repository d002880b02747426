"""One model's two scripts: their text, their files, and the modules that they run as."""

import json
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cpagen.codegen.emit import BANNER, emit_solver, emit_verifier
from cpagen.errors import ModelError
from cpagen.method_record import Method
from cpagen.solver.common.files import check_writable, write_whole
from cpagen.symbolic.system import EXACT, System

SCRIPT_MARKER = BANNER.partition(".")[0]
FIRST_SECTION = "\n\n\n# ---- "


@lru_cache(64)
def _compiled(source: str, filename: str) -> CodeType:
    return compile(source, filename, "exec")


def _moved_down(code: CodeType, lines: int) -> CodeType:
    """So that a traceback gives the line in the whole script."""
    inner = (_moved_down(c, lines) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_firstlineno=code.co_firstlineno + lines, co_consts=tuple(inner))


def run_script(source: str, filename: str) -> Any:
    """A generated script as a module. Many models share all that follows their own class, and
    compiling that takes longer than a small proof."""
    own, heading, shared = source.partition(FIRST_SECTION)
    module = ModuleType(Path(filename).stem)
    module.__file__ = filename
    exec(compile(own, filename, "exec"), vars(module))
    exec(_moved_down(_compiled(heading + shared, filename), own.count("\n")), vars(module))
    return module


class Scripts:
    solver_source: str
    verifier_source: str

    @cached_property
    def solver(self) -> Any:
        return run_script(self.solver_source, "solve.py")

    @cached_property
    def verifier(self) -> Any:
        with EXACT:
            return run_script(self.verifier_source, "verify.py")

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the text is pickled; the modules are run from it again."""
        sources = {"verifier_source": self.verifier_source}
        with suppress(ModelError):  # a certificate may verify for a model that no solver takes
            sources["solver_source"] = self.solver_source
        return Scripts, (), sources


class NewScripts(Scripts):
    """Each is emitted when it is first needed."""

    def __init__(self, system: System, method: Method) -> None:
        self.system, self.method = system, method

    @cached_property
    def solver_source(self) -> str:  # type: ignore[override]
        method = self.method
        with EXACT:
            return emit_solver(self.system, method.name, method.solver, method.plant(self.system))

    @cached_property
    def verifier_source(self) -> str:  # type: ignore[override]
        method = self.method
        with EXACT:
            features = method.features(self.system) if method.features else {}
            return emit_verifier(self.system, method.name, method.verifier, features)

    def write(self, folder: Path) -> None:
        files = {
            folder / "solve.py": self.solver_source,
            folder / "verify.py": self.verifier_source,
        }
        for path in files:
            check_writable(path, SCRIPT_MARKER)
        for path, source in files.items():
            write_whole(path, source, SCRIPT_MARKER)


class SavedScripts(Scripts):
    """From a folder that cpagen wrote."""

    def __init__(self, folder: Path) -> None:
        self.solver_source, self.solver = self._read(folder / "solve.py")
        self.verifier_source, self.verifier = self._read(folder / "verify.py")
        if not hasattr(self.verifier, "Model"):
            raise ModelError(
                f"The scripts in {folder} are from an older cpagen. Run cpagen build with "
                f"-o {folder} to renew them; the certificate is kept."
            )
        plant = self.solver.Plant  # an earlier release's lacks what was added since
        for feature in ("has_no_input", "has_memory", "has_steps"):
            setattr(plant, feature, getattr(plant, feature, False))
        if hasattr(plant, "limits") and not hasattr(plant, "limit_names"):
            plant.limit_names, plant.constraint_count = [], len(plant.limits)  # it has no guards
        if self.solver.Plant.sha256 != self.verifier.Model.sha256:
            raise ModelError(
                f"The scripts in {folder} are for different models. Run cpagen build again."
            )

    @staticmethod
    def _read(path: Path) -> tuple[str, Any]:
        data = path.read_bytes() if path.is_file() else b""
        source = data.decode(json.detect_encoding(data), errors="replace")
        if not source.startswith(SCRIPT_MARKER):
            raise ModelError(
                f"{path} is missing or was not written by cpagen. Run cpagen certify with -o."
            )
        try:
            with EXACT:
                return source, run_script(source, str(path))
        except Exception as error:
            raise ModelError(f"{path} is damaged ({error}). Run cpagen build again.") from None
