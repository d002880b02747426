"""Random numpy programs, rich in what depends on a type, an alias or a branch."""

import random
import re

# In each template, F is a float, B a boolean, I an integer, V a vector of two floats and M one of
# two booleans. Whether each is numpy's or Python's is left to chance.
LEAVES = {
    "F": ["x[0]", "x[1]", "u[0]", "a", "b", "v[0]", "w[1]", "p['k']", "0.3", "-0.7", "float(x[0])"],
    "B": [
        "(x[0] > 0.1)",
        "(x[1] < -0.2)",
        "(p['k'] < 0.6)",
        "(math.sin(x[1]) > 0)",
        "flag",
        "True",
    ],
    "I": ["1", "2", "n", "p['m']"],
    "V": ["x", "v", "w", "x[::-1]", "np.array([0.4, -0.6])"],
    "M": ["(x > 0.2)", "(v < 0)", "np.array([True, False])"],
}
FORMS = {
    "F": """(F + F) | (F - F) | (F * F) | (F / (2 + np.cos(F))) | np.tanh(F) | math.sin(F) | abs(F)
    | max(F, F) | min(F, F, F) | max((F, F), (F, F))[1] | min([F, F], key=abs) | (F if B else F)
    | (B * F) | (I * F) | float(I) | np.sum(V) | (V @ V) | V.max() | np.mean(M) | np.sum(M) * 0.5
    | np.where(B, F, F) * 1.0 | np.clip(F, -0.4, np.inf) | np.float64(F).clip(-0.3, 0.3)
    | np.interp(F, [-0.5, 0, 0.6], [1, 0, 2]) | np.interp(F, [0.5, 0, -0.6], [1, 0, 2])
    | ((np.tanh(F) + 0.3) % 0.7) | [0.1, 0.5, 0.2][I % 3] | (np.sign(F) * 0.2) | (B + B) * 0.5
    | (F * isinstance(F, float)) | (F * np.isscalar(F)) | (0.5 * isinstance(B, bool))
    | abs(F + 1j * F + 3) | (cmath.exp(1j * F) * F).real | np.add(B, B, dtype=float)
    | np.cumsum(M)[1] * 0.5 | (B or F) * 1.0 | (F and F) * 1.0 | sorted([F, F, F])[1]
    | limited(F, F) | guarded(F) | Gain(F).times(F) | np.float32(F) * 1.0 | table(np.tanh(F))""",
    "B": """(F > F) | (F <= F) | (B and B) | (B or B) | (not B) | (B & B) | (B * B > 0)
    | (B + B > 1) | (B ^ B) | (~B > 0) | M.any() | np.all(M) | any(M) | (I == I) | (-0.3 < F < 0.4)
    | bool(I)
    | (M @ M) | np.logical_and(F, B) | M[0] | (sum(M) >= 2) | (np.prod(M) > 0)""",
    "I": """(I + I) | (I * I) | int(B) | (B + 1) | np.sum(M) | (I & 1) | (~I) | int(2 * np.tanh(F))
    | math.floor(2 * math.cos(F)) | np.count_nonzero(M) | (I // 2) | np.argmax(V) | (I if B else I)
    | np.searchsorted([-0.3, 0.2], F) | round(2 * np.tanh(F)) | round(0.5 * (I % 4))""",
    "V": """(V + V) | (F * V) | np.sin(V) | np.array([F, F]) | np.array([F, B], dtype=float)
    | np.where(M, V, V) | np.maximum(V, F) | (M * V) | M.astype(float) | (V if B else V) | V.copy()
    | np.asarray(V, dtype=float) | np.array(V, copy=False) | V.astype(float, copy=False)
    | np.tanh(V).astype(int) * 1.0 | np.multiply(M, M, dtype=float) | (M + M) * 1.0 | np.sort(V)
    | np.linalg.solve([[2, 0.5], [0.1, 3 + np.cos(F)]], V) | np.zeros_like(V)
    | np.full(2, F) * 1.0""",
    "M": "(V > V) | (M & M) | (~M) | (M + M) | (M * M) | np.array([B, B]) | V.astype(bool)",
}
STATEMENTS = [
    *["a = F", "b = F", "b += F", "n = I", "flag = B", "v = V", "w = V"] * 2,
    *["v[0] = F", "w[1] -= F", "v *= 0.5", "w += V", "v[M] = 0.2", "w[:] = V", "a, b = b, F"],
    "counts = np.array([1, 2]); counts[0] = F; a = 1.0 * counts[0]",
    "marks = M.copy(); marks[0] = F; b = 1.0 * marks.sum()",
    "items = [F]; items.append(F); a = items[B + 0 > 0 and 1 or 0]",
    "state['z'] = F; a = state['z']",
    "b = state['z']",
    "HALF[1] = F; a = WORK.sum()",
    "WORK[:2] = V; w = HALF",
]
PRELUDE = """
import cmath
import math
import numpy as np

WORK = np.zeros(3)
HALF = WORK[1:]

def limited(value, rate):
    if value > 0.4 and rate > 0:
        return 0
    if rate < -0.2:
        return -0.2
    return rate

def guarded(value):
    try:
        return 0.001 * round(value, 20) + value
    except:
        return value

def table(at):
    place = 2 * (at + 1)
    cell = min(max(int(place), 0), 3)
    heights = [0.3, -0.1, 0.0, 0.7, 0.2]
    return heights[cell] + (place - cell) * (heights[cell + 1] - heights[cell])

class Gain:
    def __init__(self, size):
        self.sizes = np.array([size, 1], float)

    def times(self, value):
        if value > 0:
            self.sizes[1] = 0.5
        return math.cos(self.sizes[0]) * self.sizes[1] * value

def dynamics(x, u, p):
    a, b, n, flag, v, w, state = x[0], 0.25, 1, False, x.copy(), np.zeros(2), {"z": 0.1}
    WORK[:] = 0.2
"""


def _filled(template: str, draw: random.Random, depth: int) -> str:
    def part(kind: str) -> str:
        if depth == 0 or draw.random() < 0.35:
            return draw.choice(LEAVES[kind])
        forms = " ".join(FORMS[kind].split()).split(" | ")
        return f"({_filled(draw.choice(forms), draw, depth - 1)})"

    return re.sub(r"\b[FBIVM]\b", lambda match: part(match[0]), template)


def _block(draw: random.Random, indent: str, count: int) -> list[str]:
    lines = []
    for _ in range(count):
        if len(indent) > 8 or draw.random() < 0.7:
            lines.append(indent + _filled(draw.choice(STATEMENTS), draw, 2))
            continue
        head = draw.choice(["if B:", "if B:", "if B:", "for _ in range(2):"])
        lines += [indent + _filled(head, draw, 1), *_block(draw, indent + "    ", 2)]
        if head[0] == "f" and draw.random() < 0.5:
            skip = _filled("    if B: b = F; continue", draw, 1)
            lines += [indent + skip, *_block(draw, indent + "    ", 1)]
        if head[0] == "i" and draw.random() < 0.5:
            early = [f"{indent}    return [b, a]"] * (draw.random() < 0.2)
            lines += [f"{indent}else:", *_block(draw, indent + "    ", 1), *early]
    return lines


def random_program(seed: int) -> str:
    """It defines dynamics(x, u, p), for two states, one input and the parameters k and m."""
    draw = random.Random(seed)
    lines = _block(draw, "    ", draw.randint(1, 5))
    result = _filled("    return [a + v[0] + 0.5 * n + F, b + w[1] + w[0] + v[1] + flag]", draw, 1)
    return PRELUDE + "\n".join([*lines, result]) + "\n"
