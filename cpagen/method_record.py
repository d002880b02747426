"""What the rest of cpagen knows of a method. Each one is described in the folder `methods`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpagen.analysis.claim import Claim
    from cpagen.codegen.emit import SolverPlant
    from cpagen.solver.common.scaled_model import ScaledModel
    from cpagen.symbolic.system import System


class Illustrator(Protocol):
    """A method's figures. `search` is the solver's log."""

    def region(self, claim: Any, new_figure: Callable[..., "Figure"]) -> "Figure": ...
    def pictures(self, claim: Any, search: Any) -> Iterator[tuple[str, str, "Figure"]]: ...
    def introduction(self, claim: Any) -> str: ...


@dataclass(frozen=True)
class Method:
    name: str
    solver: str  # the modules that define METHOD, for solve.py and verify.py
    verifier: str
    plant: Callable[["System"], "SolverPlant"]  # raises Unsuitable for a model that it cannot take
    dynamics: Callable[[Any], "ScaledModel"]  # from the class Plant in solve.py
    claim: Callable[[Any, dict[str, Any]], "Claim"]  # V, W and the region, from a certificate
    illustrator: Callable[[], Illustrator]  # called late, since matplotlib is slow to load
    is_proof_quick: bool = False
    features: Callable[["System"], Mapping[str, bool]] | None = None  # overrides of `has_` flags
    older: "Method | None" = None  # for certificates up to version 3, if their V needs another
