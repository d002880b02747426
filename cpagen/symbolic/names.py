"""Names for a model's symbols that no reader, and no parser, can take for anything else."""

import keyword
import re
from collections.abc import Iterable

from cpagen.verifier.algebra.calculus import SLOPES
from cpagen.verifier.algebra.parsing import COMPOSED

RESERVED = {
    *SLOPES,
    *COMPOSED,
    *"pi atan2 Max Min Abs sign Heaviside Piecewise And Or Not where".split(),
}
# Greek letters that look like Latin ones are left out.
_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿα-μξπ-τφ-ωΓΔΘΛΞΠΣΦΨΩ"
_SPELLED = {"ν": "nu", "ο": "omicron", "υ": "upsilon", "µ": "mu", "'": "_dot"}


def _is_plain(name: str) -> bool:
    return bool(re.fullmatch(f"[{_LETTERS}][{_LETTERS}0-9_]{{0,39}}", name))


class Namer:
    """A symbol keeps its own name if that is plain. Any other is listed in `labels`."""

    def __init__(self, wanted: Iterable[str]) -> None:
        self.wanted, self.given = set(wanted), set[str]()
        self.labels: dict[str, str] = {}

    def fresh(self, stem: str) -> str:
        while stem in RESERVED or stem in self.wanted | self.given or keyword.iskeyword(stem):
            stem += "_"
        self.given.add(stem)
        return stem

    def name(self, label: str, otherwise: str) -> str:
        is_free = label not in RESERVED | self.given and not keyword.iskeyword(label)
        if _is_plain(label) and is_free:
            self.given.add(label)
            return label
        spelled = "".join(_SPELLED.get(char, char) for char in label)
        stem = re.sub(f"[^{_LETTERS}0-9]+", "_", spelled).strip("_")
        name = self.fresh(stem if _is_plain(stem) else otherwise)
        self.labels[name] = label
        return name
