"""Damage to the sector method."""

from fractions import Fraction

from tests.verifier.damage.cases import TINY, case, put, times


def sector(name, cause, change=None, base="soft_spring", edit=()):
    case(name, cause, change, base, ["sector"], edit)


def on_the_box(certificate):
    certificate["barrier"] = None


for base in ("soft_spring", "every_signal"):
    sector("lower gamma", "storage inequality fails", put("storage.gamma", times("0.8")), base)
    sector("higher input", "", put("barrier.input_bound", times("1.1")), base)
    sector("lower tau", "barrier inequality fails", put("barrier.tau.0", times("0.8")), base)
    sector("higher alpha", "barrier inequality fails", put("barrier.alpha", times(9)), base)
    sector("negative P", "V may be negative", put("storage.P.0.0", -1), base)
    sector("negative Q", "Q is not positive", put("barrier.Q.0.0", -1), base)
    sector("narrow range", "factor 0 may", put("ranges.0", [0, 1e-9]), base)
    sector("negative multiplier", "multiplier 0 is not", put("storage.multipliers.0.0.0", -1), base)
    sector("no multiplier", "barrier inequality fails", put("barrier.multipliers.0", None), base)
    sector("short ranges", "ranges must be a list", put("ranges", lambda r: r[1:]), base)
for path in ("storage.gamma", "barrier.alpha", "barrier.input_bound"):
    sector(f"{path} = 0", "must be positive", put(path, 0))
for path in (
    "ranges.0.0",
    "storage.P.0.0",
    "storage.integrals.0",
    "barrier.tau.0",
    "barrier.Q.0.0",
):
    sector(f"{path} = nan", "must be a finite number", put(path, float("nan")))
sector("singular storage", "storage inequality fails", put("storage.gamma", 2))
sector("singular barrier", "barrier inequality fails", put("barrier.tau.0", 16))
sector("input too large", "too large for tau", put("barrier.input_bound", 0.236))
sector("region on the edge", "strictly inside the domain", put("barrier.Q.0.0", 4))
sector("range a little short", "factor 0 may leave", put("ranges.0.1", str(Fraction(1, 8) - TINY)))
sector("range the wrong way round", "factor 0 may leave", put("ranges.0", [0.25, 0]))
sector("multiplier without a range", "must be null", put("ranges.0", None))
sector("integral that outweighs P", "V may be negative", put("storage.integrals.0", -8))
sector("wrong integral", "storage inequality fails", put("storage.integrals.0", 50))
sector(
    "integral without a range",
    "needs the range",
    lambda c: [on_the_box(c), put("ranges.0", None)(c), put("storage.integrals.0", 1)(c)],
)
sector("barrier is a list", "JSON object", put("barrier", []))
sector("wider box", "factor 0 may leave", on_the_box, edit=('"1/2")', '"0.51")'))
sector("narrow bump", "factor 0 may leave", edit=("x**3", "x**3*(1 + 99*exp(-1e12*(x - 0.3)**2))"))
sector("pole", "factor 0 may leave", edit=("x**3", "x**3*(1 + 1e-20/(x - 0.3))"))
sector("no slope at rest", "the model may have no value", edit=('"y": "x"', '"y": "sqrt(x**2)"'))
sector("pole at rest", "an output may have no value", edit=('"y": "x"', '"y": "x + 1/x"'))

EVERY = {"base": "every_signal"}
sector(
    "no input bound",
    "needs an input bound",
    lambda c: [on_the_box(c), put("ranges", lambda r: [[-9, 9]] * len(r))(c)],
    **EVERY,
)
sector("wider uncertainty", "may reach", edit=('("3/2", "2")', '("1.4", "2.1")'), **EVERY)
sector("uncertain rest", "one smooth equation", edit=(" + 0.3", " + 0.3*k"), **EVERY)
sector("tighter constraint", "may break constraint", edit=('"1")]', '"0.3")]'), **EVERY)
sector("larger inner", "may not hold the inner", edit=('"-0.1"', '"-0.79"'), **EVERY)

EXPANDED, ENERGETIC = {"base": "expanded"}, {"base": "energetic"}
for base in (EXPANDED, ENERGETIC):
    sector("lower gamma", "storage inequality fails", put("storage.gamma", times("0.95")), **base)
    sector("higher input", "", put("barrier.input_bound", times("1.1")), **base)
    sector("as version 3", "", put("format", "cpagen-certificate/3"), **base)


def expanded(name, cause, change=None, edit=()):
    sector(name, cause, change, edit=edit, **EXPANDED)


def energetic(name, cause, change=None, edit=()):
    sector(name, cause, change, edit=edit, **ENERGETIC)


def without_ranges(certificate):
    certificate["ranges"][0] = certificate["barrier"]["multipliers"][0] = None


expanded("jump not avoided", "may jump", put("avoided", []))
expanded("nearer jump", "says it avoids", put("avoided", [0]), edit=("y > 1.2", "y > 0.2"))
expanded("jump at rest", "cannot be avoided", edit=("y > 1.2", "y > 0"))
expanded(
    "jump on the box", "says it avoids", lambda c: [on_the_box(c), put("ranges", [None] * 7)(c)]
)
expanded("no such switch", "an index that is not", put("avoided", [9]))
expanded("narrow axis", "factor 1 may reach", put("ranges.1.1", times("0.99")))
expanded("narrow kink", "factor 3 may leave", put("ranges.3.0", times("0.99")))
expanded("kink with no range", "needs a range", put("ranges.3", None))
expanded("smaller leftover", "leftover 11 may reach", put("expansion.leftovers.0", times("0.99")))
expanded("lower degree", "leftover 11 may reach", put("expansion.degree", 3))
expanded("degree past the limit", "an index that is not", put("expansion.degree", 6))
expanded("smaller input size", "below the input bound", put("expansion.input_size", times("0.99")))
expanded("singular axes", "undefined", put("expansion.axes", [[0.1, 0.1], [0.1, 0.1]]))
expanded("singular mixing", "undefined", put("expansion.mixing", [[0]]))
expanded("repeated monomial", "must be distinct", put("expansion.monomials.1", [0, 0]))
expanded("no tau for a leftover", "barrier inequality fails", put("barrier.tau.1", 0))
expanded("larger tau for a leftover", "too large for tau", put("barrier.tau.1", times(2)))
expanded("no weight on a leftover", "storage inequality fails", put("storage.leftovers.0", 0))
expanded("negative weight", "must not be negative", put("storage.leftovers.1", -1))
expanded("term past the degree", "leftover 11 may reach", edit=("5*x -", "5*x + x**7 -"))
expanded("pole in a function", "may vanish", edit=("5*x -", "5*x + 1e-30*x/(x - 0.2) -"))
expanded(
    "awkward kink",
    "cannot take this",
    put("avoided", [4]),
    edit=("5*x -", "5*x + Piecewise((x*y, x > 0), (0, True)) -"),
)
expanded(
    "uncertain parameter", "uncertain parameters", edit=("self.p: list[Expr] = []", "self.p = [PI]")
)
energetic("no energy", "barrier inequality fails", put("barrier.integrals", None))
energetic("more energy", "barrier inequality fails", put("barrier.integrals.0.0", times(2)))
energetic("negative energy", "must not be negative", put("barrier.integrals.0.1", -1e-9))
energetic("energy without a range", "in the barrier needs the range", without_ranges)
energetic("no saturation", "barrier inequality fails", put("barrier.saturations", []))
SATURATION = "barrier.saturations.0."
energetic("g past the limit", "g may reach", put(SATURATION + "g.1", times("1.01")))
energetic("later limit", "slope within its limit", put(SATURATION + "limit", 0.41))
energetic("gentler slope", "saturation's slope may reach", put(SATURATION + "slope", -0.24))
energetic("negative weight", "must be positive", put(SATURATION + "weight", -1))
energetic("a sine as a saturation", "slope within its limit", put(SATURATION + "factor", 0))
energetic(
    "saturation without a range",
    "cannot be a saturation",
    lambda c: [
        put(key, None)(c) for key in ("ranges.1", "barrier.multipliers.1", "barrier.integrals")
    ],
)
