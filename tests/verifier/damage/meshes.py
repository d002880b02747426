"""Damage to the mesh methods, and to what all methods share."""

import json
from fractions import Fraction

from tests.verifier.damage.cases import BOTH, TINY, case, put, text, times

HIDDEN = "1e-30*(Abs(rate - 1/2)/(rate - 1/2) + 1)"


def remeshed(vertices, simplices):
    def change(certificate):
        part = {"vertices": vertices, "simplices": simplices, "values": [0] * len(vertices)}
        edges = [[a, b, 0] for b in range(len(vertices)) for a in range(b)]
        certificate["storage"] |= part | {"edges": edges, "active": list(range(len(simplices)))}

    return change


def without_barrier(active):
    def change(certificate):
        certificate["barrier"] = None
        certificate["storage"]["active"] = active

    return change


def lower_without_barrier(certificate):
    certificate["barrier"] = None
    certificate["storage"]["gamma"] = "1/1000"


def hanging_node(certificate):
    """Splits an inner edge in only one of its two triangles."""
    part = certificate["storage"]
    first = next(k for k, simplex in enumerate(part["simplices"]) if 0 in simplex)
    a, b, c = part["simplices"][first]
    ends = [[Fraction(str(x)) for x in part["vertices"][v]] for v in (a, b)]
    part["vertices"].append([str((p + q) / 2) for p, q in zip(*ends)])
    part["values"].append(0)
    new = len(part["values"]) - 1
    part["simplices"][first] = [a, new, c]
    part["simplices"].append([new, b, c])


def double_cover(certificate):
    """Two whole meshes, whose facets all match."""
    remeshed([[0], [1], [-1], [0.5]], [[0, 1], [0, 2], [2, 3], [3, 1]])(certificate)


def uncut(certificate):
    points = [[Fraction(str(c)) for c in v] for v in certificate["storage"]["vertices"]]
    (left, right), (low, high) = ((str(min(axis)), str(max(axis))) for axis in zip(*points))
    corners = [[0, 0], [left, low], [right, low], [right, high], [left, high]]
    remeshed(corners, [[0, 2, 3], [0, 1, 2], [0, 3, 4], [0, 4, 1]])(certificate)


def flat_at_origin(certificate):
    certificate["storage"]["edges"][0][2] = "1/1000"


def relabelled(certificate):
    certificate["model"] = {"name": "other", "sha256": "0" * 64}
    certificate["storage"]["gamma"] = 1


for base in ("small", "large"):
    case("lower gamma", "storage inequality fails by", put("storage.gamma", times("0.99")), base)
    case("higher input", "barrier inequality fails", put("barrier.input_bound", times("1.3")), base)
    case("higher level", "touches the boundary", put("barrier.level", 1000), base)
    case("lower level", "does not hold the origin", put("barrier.level", -5), base)
    case("no active storage", "leave the storage set", put("storage.active", []), base)
    case("shrunken storage", "leave the storage set", put("storage.active", [0]), base)
    case("no active barrier", "is not active", put("barrier.active", []), base)
    case("storage only, empty", "must be active", without_barrier([]), base)
    case("storage only, shrunken", "must be active", without_barrier([0]), base)
    case("storage only, lower gamma", "inequality fails", lower_without_barrier, base)
    case("negative V", "negative value", put("storage.values.1", -1), base)
    case("V(0) > 0", "0 at the origin", put("storage.values.0", 0.001), base)
for path in ("storage.gamma", "storage.b1", "barrier.b2", "barrier.input_bound"):
    for value in (0, -1):
        case(f"{path} = {value}", "must be positive", put(path, value))
for path in ("storage.gamma", "storage.values.1", "storage.vertices.1.0", "barrier.level"):
    for value in (float("nan"), float("inf"), True, None, "1/0", "0x1", [1]):
        case(f"{path} = {value}", "must be a finite number", put(path, value))
for value in (-1, 99, True, 1.0, "1"):
    case(f"index {value!r}", "an index that is not", put("storage.simplices.0.1", value))
case("b1 by 1e-30", "fails by 1E-30", put("storage.b1", lambda b: str(Fraction(b) + TINY)))
case("b2 by 1e-30", "fails by 1E-30", put("barrier.b2", lambda b: str(Fraction(b) + TINY)))
case("gamma by 1e-30", "inequality fails", put("storage.gamma", times(1 - TINY)))
case("level on the boundary", "touches the boundary", put("barrier.level", 1))
case("duplicate key", "duplicate key", text('"b1"', '"gamma": 1, "b1"'))
case("repeated index", "repeated index", put("storage.simplices.0", [1, 1]))
case("repeated active", "repeated index", put("storage.active", [0, 0, 1]))
case("active out of range", "an index that is not", put("storage.active", [0, 1, 2]))
case("short values", "list of length 3", put("storage.values", [0, 1]))
case("storage is a list", "JSON object", put("storage", []))
case("barrier is false", "JSON object", put("barrier", False))
case("other method", "method is not", put("method", "sos"))
case("other model", "made for another model", relabelled)
case("hole", "has a hole", remeshed([[0], [1], [-1], [0.5]], [[0, 2], [3, 1]]))
case("overlap", "an overlap", remeshed([[0], [1], [-1], [0.5]], [[0, 2], [0, 1], [0, 3]]))
case("double cover", "exactly once", double_cover)
case("no simplices", "exactly once", remeshed([[0]], []))
case("small mesh", "smaller than the domain", remeshed([[0], [0.9], [-1]], [[0, 1], [0, 2]]))
case("small barrier mesh", "smaller than the domain", put("barrier.simplices", lambda s: s[:1]))
case("large mesh", "outside the domain", put("storage.vertices.1.0", 2))
case("no origin", "origin is not a vertex", put("storage.vertices.0.0", 0.1))
case("unused origin", "origin is not a vertex", remeshed([[0], [1], [-1]], [[1, 2]]))
case("two origins", "duplicate vertex", remeshed([[0], [1], [-1], ["0/5"]], [[0, 1], [3, 2]]))
case("hanging node", "hanging node", hanging_node, "large")
case("flat", "is flat", remeshed([[0, 0], [0, 1], [0, -1]], [[0, 1, 2]]), "large")
case("uncut mesh", "far side of a switching plane", uncut, "large")
case("missing edge", "has no value", put("storage.edges", lambda e: e[1:]), methods=["cpq"])
case("doubled edge", "two values", put("barrier.edges", lambda e: [*e, [1, 0, 0]]), methods=["cpq"])
case("slope at the origin", "origin's edges", flat_at_origin, methods=["cpq"])
case("short multipliers", "list of length 2", put("barrier.multipliers", [1]), methods=["cpq"])
case("nan multiplier", "finite number", put("barrier.multipliers.0", float("nan")), methods=["cpq"])
case("wrong multiplier", "inequality fails", put("barrier.multipliers.0", 0), methods=["cpq"])

case("truncated", "truncated", lambda c: json.dumps(c).encode()[:-20])
case("empty", "truncated", lambda c: b"")
case("newer", "newer cpagen", put("format", "cpagen-certificate/6"))
case("not an object", "the format is None", lambda c: b"[1]")
# This one comes first: without the limit, the mutation test would hang on the next.
case("large exponent", "over the limit", text('"gamma": ', '"gamma": 1e1001, "was": '))
case("huge exponent", "over the limit", text('"gamma": ', '"gamma": 1e999999999, "was": '))
case("tiny exponent", "over the limit", text('"gamma": ', '"gamma": 1e-999999999, "was": '))
case("endless exponent", "over the limit", text('"gamma": ', f'"gamma": 1e{"9" * 30}, "was": '))
case("long number", "over the limit", put("storage.gamma", "1/" + "7" * 5000))
case("long integer", "over the limit", text('"gamma": ', f'"gamma": {"7" * 5000}, "was": '))
case("nested", "nested beyond", put("extra", [[[[[[[[[]]]]]]]]]))
case("bottomless", "nested beyond", lambda c: b"[" * 100_000)
case("many lists", "over the limit", lambda c: b"[" + b"[]," * 2_000_000 + b"0]")
case("many simplices", "200000 simplices", put("storage.simplices", [[0, 1]] * 200_001))
case("input below floats", "floating point", put("barrier.input_bound", f"1/{10**400}"))

case("old python-flint", "too old", edit=("< (0, 9)", "< (99, 0)"))


def with_rate(name, cause, extra, base="small", methods=BOTH, edit=()):
    """The script's first rate, with a term added."""
    line = f"Model.rates[next(iter(Model.rates))] += {' + ' + extra!r}\nif __name__"
    case(name, cause, base=base, methods=methods, edit=("if __name__", line, *edit))


with_rate("edited f", "inequality fails", "x**3/10**6")
with_rate("f(0) is not 0", "x' does not vanish", "1e-40")
with_rate("G(0) is not 0", "the factor of u in x' does not vanish", "1e-40*u", methods=["cpa"])
with_rate("f(0) beyond rounding", "angle' does not vanish", "1e-10", "large")
with_rate("pole", "denominator may vanish", "x**3/(3*x - 1)")
with_rate("root", "root may not be positive", "x**3*sqrt(1 - x)")
with_rate("tan", "tan may have a pole", "x**3*tan(2*x)")
with_rate("overflow", "overflows", "x**3*exp(10000*x)")
case("no output", "may have no value", edit=('{"y": "x"}', '{"y": "x/0"}'))
with_rate("u squared", "affine in u", "u**2")
with_rate("pole in u with a constant slope", "tan may have a pole", "atan(tan(9*u)) - 9*u")
case(
    "a constant slope on no bounded input",
    "must be written as f + G u",
    put("barrier", None),
    edit=("if __name__", "Model.rates['x'] += ' + atan(tan(u)) - u'\nif __name__"),
)
with_rate("pole that cancels on each branch", "not proved smooth", HIDDEN, "large")
case("output that is not smooth", "not proved smooth", edit=('{"y": "x"}', '{"y": "sqrt(x**2)"}'))
case(
    "output with a pole at rest",
    "an output may have no value",
    edit=('{"y": "x"}', '{"y": "x + 1/x"}'),
)
with_rate("high power", "the limit is 200", "x**201")
with_rate("unknown name", "cannot be read", "k")
with_rate("code", "cannot be read", "x*[x][0]")
with_rate("function left out of the script", "cannot be read", "Abs(x)")
# Limits are lowered, or the mutation test would not end once it removed them.
with_rate(
    "long product", "to multiply out", "(x + u)**3", edit=("PRODUCTS = 20_000", "PRODUCTS = 3")
)
with_rate("curved kink", "curved surface", "Max(0, rate**2 + sin(rate) - 1/3)", "large")
two_kinks = "Abs(rate + angle - pi/6)/1e30 + Abs(rate - angle + pi/6)/1e30"
with_rate("branches", "more than 1 branches", two_kinks, "large", edit=("HES = 256", "HES = 1"))
case("two meanings", "one meaning", edit=("definitions = {}", 'definitions = {"x": "1"}'))
case("domain of no number", "not a finite real", edit=('("-1", "1")', '("log(-1)", "1")'))
case("equilibrium on the edge", "strictly inside", edit=('("-1", "1")', '("0", "1")'))
case("larger inner", "may not hold the inner", base="large", edit=('"-0.2"', '"-0.99"'))
case("inner on the edge", "inside the domain of rate", base="large", edit=('"-0.2"', '"-1"'))
case("inner past the mesh", "rounded domain", base="large", edit=('"0.7"', '"3/2 - 1e-20"'))
case("tighter constraint", "may break", base="large", edit=('"5/4"', '"3/4"'))

NEW = {"base": "operating_point", "methods": ["cpq"]}
with_rate("moved equilibrium", "no equilibrium is proved", "1e-25", **NEW)
with_rate("jump", "may jump", "1e-60*sign(level - 1.2)", **NEW)
with_rate("spike", "may jump", "Piecewise((1, level == 1.2), (0, True))", **NEW)
with_rate("hole", "no value in part", "Piecewise((0, level < 1.2))", **NEW)
case(
    "many pieces",
    "limit of 2 pieces",
    edit=("FEW_SWITCHES = 300", "FEW_SWITCHES = 2"),
    **NEW,
)
case("wrong root", "no equilibrium is proved", edit=('"level": "0.68', '"level": "0.6800'), **NEW)
case("no root", "not a point", edit=("roots = {", "roots = {} and {"), **NEW)
case("pinned root", "one smooth equation", edit=('{"level": "level"}', '{"level": "1/0"}'), **NEW)
case("format 1", "does not vanish", put("format", "cpagen-certificate/1"), **NEW)
case("signed input", "what its symbol assumes", edit=('limits = ["1"]', 'limits = ["0.1"]'), **NEW)


def each_multiplier(change):
    return put("storage.multipliers", lambda old: [entry and change(*entry) for entry in old])


def at_the_origin(certificate):
    part = certificate["storage"]
    part["multipliers"][next(k for k, s in enumerate(part["simplices"]) if 0 in s)] = [0, 0, 0]


def thin(name, cause, change=None, edit=()):
    case(name, cause, change, "thin_region", ["cpq"], edit)


FAILS = "storage inequality fails"
thin("no sigma", FAILS, each_multiplier(lambda sigma, nu, parent: [0, nu, parent]))
thin("more sigma", FAILS, each_multiplier(lambda sigma, nu, parent: [sigma + 99, nu, parent]))
thin("no nu", FAILS, each_multiplier(lambda sigma, nu, parent: [sigma, 0, parent]))
thin("more nu", FAILS, each_multiplier(lambda sigma, nu, parent: [sigma, nu + 99, parent]))
thin("negative sigma", "nonnegative", each_multiplier(lambda s, nu, parent: ["-1/99", nu, parent]))
thin("negative nu", "nonnegative", each_multiplier(lambda sigma, nu, parent: [sigma, -1, parent]))
thin("other parent", "is not in barrier simplex", each_multiplier(lambda s, nu, _: [s, nu, 0]))
thin("multipliers at the origin", "not allowed at the origin", at_the_origin)
thin("short multipliers", "must be a list", put("storage.multipliers", lambda m: m[1:]))
thin("input beyond sigma", FAILS, put("barrier.input_bound", times("1.5")))
thin("level beyond nu", FAILS, put("barrier.level", times(3)))
thin("multipliers with no barrier", "smaller than the domain", put("barrier", None))
thin("faces in format 1", "smaller than the domain", put("format", "cpagen-certificate/1"))
thin("missing face", "smaller than the domain", put("barrier.faces", lambda faces: faces[1:]))
thin("face through the mesh", "beyond one of the faces", put("barrier.faces.0.2", "-1/2"))
thin("face through the origin", "inside every face", put("barrier.faces.0.2", 0))
thin("many faces", "limit of 64 faces", put("barrier.faces", lambda faces: faces * 17))
thin("inner beyond the faces", "do not cover the inner", edit=('"-0.1"', '"-40"'))


def bent(name, cause, change=None, edit=()):
    case(name, cause, change, "bent_form", ["cpq"], edit)


def each_r(change):
    return each_multiplier(lambda sigma, nu, parent, *r: [sigma, nu, parent, *change(r)])


def hidden_by_its_parent(certificate):
    """Leaves out a simplex inside the region, and names a barrier simplex outside it."""
    storage = certificate["storage"]
    outside = min({*range(len(storage["simplices"]))} - {*storage["active"]})
    storage["parents"][storage["active"].pop(0)] = storage["parents"][outside]


def r_at_the_origin(certificate):
    part = certificate["storage"]
    first = next(k for k, simplex in enumerate(part["simplices"]) if 0 in simplex)
    part["multipliers"][first] = [0, 0, part["parents"][first], *[[0, 0]] * 3]


bent("lower gamma", FAILS, put("storage.gamma", times("0.99")))
bent("no r", FAILS, each_r(lambda r: []))
bent("r is zero", FAILS, each_r(lambda r: [[0, 0] for _ in r]))
bent("larger r", FAILS, each_r(lambda r: [[1.1 * a, 1.1 * b] for a, b in r]))
bent("one input's r negated", FAILS, each_r(lambda r: [[a, -b] for a, b in r]))
bent("r at too few vertices", "list of length 3", each_r(lambda r: r[1:]))
bent("r for too few inputs", "list of length 2", each_r(lambda r: [row[1:] for row in r]))
bent("r is nan", "finite number", each_r(lambda r: [[a, float("nan")] for a, _ in r]))
bent("r at the origin", "not allowed at the origin", r_at_the_origin)
bent("input beyond r", FAILS, put("barrier.input_bound", times("1.01")))
bent("short parents", "parents must be a list", put("storage.parents", lambda p: p[1:]))
bent("no such parent", "an index that is not", put("storage.parents.0", -1))
bent("false parent", "leave the storage set", hidden_by_its_parent)
bent("other form", "inequality fails", edit=("(x + y/2)**3", "(x + y/3)**3"))
bent("bump along the form", FAILS, edit=(")**3", ")**3*(1 + exp(-1e9*(x + y/2 - 0.3)**2))"))
