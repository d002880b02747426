"""A certificate's true inequalities, from the Model's own expressions and none of cpagen's code."""

from fractions import Fraction

import numpy as np
import sympy as sp
from scipy.optimize import fsolve


def real(number):
    return float(Fraction(number))


class Function:
    def __init__(self, part):
        self.simplices = np.array(part["simplices"])
        self.corners = np.array([[real(c) for c in v] for v in part["vertices"]])[self.simplices]
        self.active = list(part.get("active", range(len(self.simplices))))
        values = {(v, v): real(value) for v, value in enumerate(part["values"])}
        for a, b, value in part.get("edges", []):
            values[a, b] = values[b, a] = real(value)
        self.controls = np.array(
            [
                [[values.get((a, b), (values[a, a] + values[b, b]) / 2) for b in s] for a in s]
                for s in part["simplices"]
            ]
        )
        self.inverses = np.linalg.inv(
            np.pad(self.corners, [(0, 0), (0, 0), (0, 1)], constant_values=1)
        )

    def at(self, owners, weights):
        """Points, values and gradients."""
        rows = np.einsum("pab,pb->pa", self.controls[owners], weights)
        return (
            np.einsum("pa,pai->pi", weights, self.corners[owners]),
            (rows * weights).sum(axis=1),
            2 * np.einsum("pia,pa->pi", self.inverses[owners, :-1], rows),
        )

    def locate(self, points):
        weights = np.einsum("pi,sia->psa", np.c_[points, np.ones(len(points))], self.inverses)
        owners = weights.min(axis=2).argmax(axis=1)
        weights = weights[np.arange(len(points)), owners]
        assert weights.min() > -1e-9, "the mesh does not cover the point"
        return owners, weights

    def __call__(self, points):
        return self.at(*self.locate(points))[1]


class Oracle:
    def __init__(self, model, certificate):
        self.model, self.certificate = model, certificate
        self.rest = np.array([float(v) for v in model.equilibrium.values()])
        drift = [
            f + sum(g * u for g, u in zip(row, model._operating))
            for f, row in zip(model.f, model.G)
        ]
        if not certificate.get("format", "/1").endswith("/1"):
            rates = self.compiled(drift)
            self.rest = (
                self.rest
                + fsolve(
                    lambda x: rates(x[None])[0], 0 * self.rest + 1e-3, xtol=1e-14, full_output=True
                )[0]
            )
        self.V = Function(certificate["storage"])
        self.gamma = real(certificate["storage"]["gamma"])
        self.W = certificate["barrier"] and Function(certificate["barrier"])
        if self.W:
            self.level = real(certificate["barrier"]["level"])
            self.input_bound = real(certificate["barrier"]["input_bound"])
        self.f, self.h = self.compiled(drift), self.compiled(model.h)
        self.rows = [self.compiled(row) for row in model.G]
        self.random = np.random.default_rng(1)

    def compiled(self, expressions):
        names = sp.symbols(f"s:{len(self.rest)}", real=True)
        known = dict(zip(self.model.states, names)) | self.model.parameters
        function = sp.lambdify(names, [e.xreplace(known) for e in expressions], ["scipy", "numpy"])

        @np.errstate(invalid="ignore")  # numpy evaluates every piece of a Piecewise
        def values(points):
            return np.stack([v + 0 * points[:, 0] for v in function(*(points + self.rest).T)], 1)

        return values

    def G(self, points):
        return np.stack([row(points) for row in self.rows], axis=1)

    def y(self, points):
        return self.h(points) - self.h(0 * points[:1])

    def weights(self, count):
        return self.random.dirichlet(np.full(len(self.rest) + 1, 0.5), count)

    def check_storage(self, count):
        points, V, gradient = self.V.at(
            self.random.choice(self.V.active, count), self.weights(count)
        )
        drift = (gradient * self.f(points)).sum(axis=1)
        push = np.einsum("pi,pij->pj", gradient, self.G(points))
        worst, claimed = push / self.gamma, np.ones(count, dtype=bool)
        if self.certificate["storage"].get("multipliers"):  # only what the claim admits counts
            worst = np.clip(worst, -self.input_bound, self.input_bound)
            claimed[:] = False
            claimed[: count // 10] = self.W(points[: count // 10]) <= self.level
        supply = (push * worst - self.gamma * worst**2 / 2).sum(axis=1)
        supply += (self.y(points) ** 2).sum(axis=1) / 2
        assert (V >= 0).all() and claimed.any()
        assert (drift + supply <= 1e-13 * supply[claimed].max())[claimed].all()

    def level_set(self, count):
        """Points of it, by bisection between points of one simplex."""
        controls = self.W.controls.reshape(len(self.W.controls), -1) - self.level
        owners = self.random.choice(np.flatnonzero(controls.min(1) * controls.max(1) < 0), count)
        low, high = self.weights(count), self.weights(count)
        kept = (self.W.at(owners, low)[1] < self.level) & (self.W.at(owners, high)[1] > self.level)
        owners, low, high = owners[kept], low[kept], high[kept]
        for _ in range(40):
            middle = (low + high) / 2
            below = self.W.at(owners, middle)[1][:, None] < self.level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        assert len(owners)
        return self.W.at(owners, low)

    def check_region(self, count):
        points, _, gradient = self.level_set(count)
        push = np.abs(np.einsum("pi,pij->pj", gradient, self.G(points))).sum(axis=1)
        assert ((gradient * self.f(points)).sum(axis=1) + self.input_bound * push < 0).all()
        some = np.r_[points[:300], points[:300] * self.random.random((len(points[:300]), 1))]
        some = some[self.W(some) <= self.level]
        assert np.isin(self.V.locate(some)[0], self.V.active).all()
        for relation in self.model.constraints:
            assert (self.compiled([relation.lts - relation.gts])(points) <= 1e-12).all()
        lo, hi = np.array(list(self.model.domain.values()), dtype=float).T - self.rest
        rays = self.random.uniform(lo, hi, (200, len(lo)))
        exits = np.c_[rays / lo, rays / hi]
        for *normal, offset in self.certificate["barrier"].get("faces", []):
            exits = np.c_[exits, rays @ list(map(real, normal)) / -real(offset)]
        assert (self.W(rays / exits.max(axis=1, keepdims=True)) > self.level).all()
        if self.model.inner:
            lo, hi = np.array(list(self.model.inner.values()), dtype=float).T - self.rest
            inner = np.clip(self.random.uniform(2 * lo - hi, 2 * hi - lo, (200, len(lo))), lo, hi)
            assert (self.W(inner) <= self.level + 1e-12).all()


def assert_true(model, certificate, count=20_000):
    oracle = Oracle(model, certificate)
    oracle.check_storage(count)
    if oracle.W:
        oracle.check_region(count)
