from tests.verifier.damage import meshes, sectors, timed  # noqa: F401  (they add their cases)
from tests.verifier.damage.cases import CASES

__all__ = ["CASES"]
