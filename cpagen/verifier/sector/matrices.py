"""Matrices of Arb's balls, and the proof that every matrix in one is positive definite."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

from flint import arb, arb_mat, fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.equilibrium import as_ball
from cpagen.verifier.common.reading import listed, number
from cpagen.verifier.sector.signals import Form
from cpagen.verifier.verdicts import Rejected


def read_matrix(value: Any, what: str, height: int, width: int) -> arb_mat:
    rows = listed(value, what, height)
    return arb_mat([[number(entry, what) for entry in listed(row, what, width)] for row in rows])


def read_square(value: Any, what: str, size: int) -> arb_mat:
    return read_matrix(value, what, size, size)


def diagonal(entries: Sequence[Any]) -> arb_mat:
    return arb_mat(
        [[entry * (p == q) for q in range(len(entries))] for p, entry in enumerate(entries)]
    )


def rows_of(forms: Sequence[Form], size: int) -> arb_mat:
    matrix = arb_mat(len(forms), size)
    for p, form in enumerate(forms):
        for q, coefficient in form.items():
            matrix[p, q] = as_ball(coefficient)
    return matrix


def entries(places: Iterable[int], size: int) -> arb_mat:
    """The rows that pick those entries of xi."""
    return rows_of([{k: Interval.of(1)} for k in places], size)


def rows_of_matrices(matrices: Iterable[arb_mat]) -> arb_mat:
    """One below the other."""
    return arb_mat([row for matrix in matrices for row in matrix.tolist()])


def symmetric(matrix: arb_mat) -> arb_mat:
    return (matrix + matrix.transpose()) * fmpq(1, 2)


def inverse(matrix: arb_mat, algorithm: Any = None) -> arb_mat:
    """nan if it may be singular."""
    return matrix.solve(diagonal([1] * matrix.nrows()), nonstop=True, algorithm=algorithm)


def rough_root(M: arb_mat) -> list[list[arb]]:
    """The rows of an approximate Cholesky factor, up to the diagonal."""
    L: list[list[arb]] = []
    for p, entries in enumerate(M.mid().tolist()):
        L.append([])
        for q in range(p + 1):
            rest = entries[q] - sum(map(operator.mul, L[p], L[q]))
            L[p].append((rest.sqrt() if p == q else rest / L[q][q]).mid())
    return L


def check_positive_definite(matrix: arb_mat, message: str) -> None:
    """If X M X' is strictly diagonally dominant with a positive diagonal, x'Mx > 0 for all x.

    That holds for any X. The inverse of an approximate Cholesky factor makes it nearly I.
    """
    M, size = symmetric(matrix), matrix.nrows()
    L = rough_root(M)
    X = inverse(arb_mat([row + [0] * (size - len(row)) for row in L]), "approx").mid()
    for p, row in enumerate((X * M * X.transpose()).tolist()):
        if not 2 * row[p] > sum(abs(entry) for entry in row):
            raise Rejected(message)
