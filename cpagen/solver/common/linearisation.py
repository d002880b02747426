"""The linearisation at the equilibrium, from which the searches start."""

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array


def peak_gain(A: Array, B: Array, C: Array, D: Array | None = None) -> tuple[float, float]:
    """The H-infinity norm, approached from below, and its frequency.

    The Hamiltonian matrix's eigenvalues show where the response crosses a level, and the next
    trials lie between those crossings.
    """
    poles = np.linalg.eigvals(A)
    trials, best = np.concatenate([[0], np.abs(poles), np.abs(poles.imag)]), (0.0, 0.0)
    D = np.zeros((len(C), B.shape[1])) if D is None else D
    trials = np.append(trials, [1e6 * np.abs(poles).max()] * bool(D.any()))
    for _ in range(30):
        responses = C @ np.linalg.solve(1j * trials[:, None, None] * np.eye(len(A)) - A, B[None])
        gains = np.linalg.norm(responses + D, 2, axis=(1, 2))
        if not gains.max() > best[0] * (1 + 1e-10):
            break
        best = float(gains.max()), float(trials[gains.argmax()])
        level = best[0] * (1 + 1e-9)
        if not level > np.linalg.norm(D, 2):
            break
        # With feedthrough, the level is met through (level^2 - D'D)^-1.
        lifted = np.linalg.solve(np.eye(len(D.T)) - D.T @ D / level**2, np.c_[D.T @ C / level, B.T])
        through, driven = np.split(lifted / level, 2, axis=1)
        loop, seen = A + B @ through, C.T @ (C + D @ through) / level
        roots = np.linalg.eigvals(np.block([[loop, B @ driven], [-seen, -loop.T]]))
        crossings = np.sort(roots.imag)
        trials = np.abs(crossings[1:] + crossings[:-1]) / 2
    return best


class Linearisation:
    """With a kink through the origin there is none, and the branches' mean stands in for it."""

    def __init__(
        self, A: Array, B: Array, C: Array, D: Array | None = None, exists: bool = True
    ) -> None:
        """A and C have a matrix for each branch that meets the origin."""
        self.exists = exists and bool(
            np.allclose(A, A[0], 1e-9, 1e-12) and np.allclose(C, C[0], 1e-9, 1e-12)
        )
        self.A, self.B, self.C = A.mean(axis=0), B, C.mean(axis=0)
        self.D = np.zeros((len(self.C), B.shape[1])) if D is None else D
        poles, modes = np.linalg.eig(self.A)
        self.pole, self.mode = poles[poles.real.argmax()], modes[:, poles.real.argmax()]
        size = np.abs(poles).max()
        # Rounding moves a repeated pole by far more than the machine's precision.
        self.unstable = self.exists and self.pole.real > 1e-7 * size
        self.marginal = self.exists and not self.unstable and self.pole.real >= -1e-13 * size
        if self.pole.real >= -1e-13 * size:
            self.A = self.A - (self.pole.real + 0.1) * np.eye(len(B))
        self.gain, self.frequency = peak_gain(self.A, self.B, self.C, self.D)
        self.is_floor = self.exists and not self.marginal  # no certificate can beat its gain

    def lyapunov(self, weight: Array | None = None) -> Array:
        """P with A'P + PA = -weight."""
        weight = np.eye(len(self.A)) if weight is None else weight
        return scipy.linalg.solve_continuous_lyapunov(self.A.T, -weight)

    def riccati(self) -> tuple[Array, float]:
        """P and gamma with V = x'Px / 2 a storage function, a little above the true gain."""
        weight = self.C.T @ self.C + 1e-4 * np.eye(len(self.A))
        root = np.linalg.cholesky(weight).T
        gamma = (1.05 * peak_gain(self.A, self.B, root)[0]) ** 2
        if gamma > 1e-12:
            try:
                penalty = -gamma * np.eye(self.B.shape[1])
                return scipy.linalg.solve_continuous_are(self.A, self.B, weight, penalty), gamma
            except (np.linalg.LinAlgError, ValueError):
                pass
        return self.lyapunov(weight), max(gamma, 1.0)
