"""A sector result's true inequalities, at random points, from the Model's own expressions."""

import numpy as np
import sympy as sp


def compiled(model, expressions):
    """A function of points, inputs and uncertain parameters, with a column for each expression."""
    inputs = model._inputs or sp.symbols(f"in:{len(model.G[0])}")
    if expressions is None:
        expressions = model._dynamics or list(
            sp.Matrix(model.f) + sp.Matrix(model.G) * sp.Matrix(inputs)
        )
    filled = [sp.sympify(e).xreplace(model.parameters) for e in expressions]
    function = sp.lambdify([*model.states, *inputs, *model.uncertain], filled, ["scipy", "numpy"])
    operating = np.array(model._operating, dtype=float)

    @np.errstate(all="ignore")
    def values(x, u, p):
        return np.stack([v + 0 * x[:, 0] for v in function(*x.T, *(u + operating).T, *p.T)], axis=1)

    return values


def edge_of(result, rest, rays):
    near, far = np.zeros((len(rays), 1)), np.ones((len(rays), 1))
    for _ in range(20):
        middle = (near + far) / 2
        is_inside = result.contains(rest + middle * rays)[:, None]
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    return near * rays


def assert_sector_true(model, result, count=4000):
    random, certificate, n = np.random.default_rng(0), result.certificate, len(model.states)
    rest = np.array(list(result.equilibrium.values()))
    ends = [
        [float(end.xreplace(model.parameters)) for end in pair] for pair in model.domain.values()
    ]
    (lo, hi), m = np.transpose(ends), len(model._operating)
    rates, outputs = compiled(model, None), compiled(model, model.h)

    def extremes(columns):
        return np.clip(random.uniform(-1.5, 1.5, (count, columns)), -1, 1)

    ranges = np.array(list(model.uncertain.values()), dtype=float).reshape(-1, 2)
    p = ranges.mean(axis=1) + extremes(len(ranges)) * np.ptp(ranges, axis=1) / 2
    u = extremes(m) * (result.input_bound or 3)
    if certificate["barrier"]:
        Q = np.array(certificate["barrier"]["Q"], dtype=float)
        sizes = np.sqrt(np.diag(Q))
        root = np.linalg.cholesky(Q / np.outer(sizes, sizes))
        ball = random.normal(size=(count, n))
        ball /= np.linalg.norm(ball, axis=1, keepdims=True)
        edge = np.linalg.solve(root.T, ball.T).T / sizes
        assert ((lo < rest + edge) & (rest + edge < hi)).all()
        if "integrals" in certificate["barrier"]:  # the region is then smaller than the ellipsoid
            edge = edge_of(result, rest, edge)
            steps = rates(rest + edge, u, p)
            steps *= 1e-6 / np.sqrt((steps @ Q * steps).sum(axis=1, keepdims=True))
            assert (
                result.barrier(rest + edge + steps) < result.barrier(rest + edge - steps) + 1e-9
            ).all()
        else:
            assert ((edge @ Q * rates(rest + edge, u, p)).sum(axis=1) < 0).all()
        for limit in model.constraints:
            assert (compiled(model, [limit.lts - limit.gts])(rest + edge, u, p) <= 0).all()
        if model.inner:
            near, far = np.array(list(model.inner.values()), dtype=float).T
            assert result.contains((near + far) / 2 + extremes(n) * (far - near) / 2).all()
        x = rest + edge * random.random((count, 1)) ** 0.3 * 0.999
    else:
        x = (lo + hi) / 2 + extremes(n) * (hi - lo) * 0.499
        x = np.where(result.contains(x)[:, None], x, (x + 999 * rest) / 1000)
    u *= random.random((count, 1))
    flow, y = rates(x, u, p), outputs(x, u, p) - outputs(rest + 0 * x, 0 * u, p)
    step = 1e-5 / np.abs(flow / np.abs(x - rest).max(axis=0)).max(axis=1, keepdims=True)
    rise = (result.storage(x + step * flow) - result.storage(x - step * flow)) / (2 * step[:, 0])
    supply = (result.gain**2 * (u**2).sum(axis=1) - (y**2).sum(axis=1)) / 2
    assert (result.storage(x) >= 0).all()
    assert (rise - supply <= 1e-4 * (np.abs(rise) + (y**2).sum(axis=1))).all()
