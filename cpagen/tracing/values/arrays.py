"""Arrays of traced numbers. They hold objects, but behave as the array that the code would have.

All entries of one array have one type, so that casts, counts and views mean what they do in numpy.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cpagen.tracing.core.journal import Unmergeable, changing, new, owner
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.scalars import (
    IN_NUMPY,
    IN_PYTHON,
    Traced,
    cast,
    chosen,
    is_scalar,
    kind_of,
    operate,
    traced,
)

_PRODUCTS = ("matmul", "vecdot", "matvec", "vecmat")
AS_FUNCTIONS = "dot clip sum mean max min prod any all cumsum cumprod trace searchsorted".split()


def is_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.view(np.ndarray).flat))
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    return isinstance(value, Traced)


def kind_in(array: Any) -> str:
    if array.dtype != object:
        return kind_of(array.dtype.type)
    items = array.view(np.ndarray).flat
    kinds = {item.kind if isinstance(item, Traced) else kind_of(item.__class__) for item in items}
    return max(kinds or "f", key="bifc".index)


def each(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """As an ordinary array of objects."""
    columns = np.broadcast(*(plain(boxed(array)) for array in arrays))
    result = np.empty(columns.size, dtype=object)
    for k, items in enumerate(columns):
        result[k] = function(*items)
    return result.reshape(columns.shape)


def _typed(array: np.ndarray) -> "TracedArray":
    """An ordinary array of objects, with its entries brought to one type in place."""
    if not array.flags.writeable:  # a broadcast view, of entries that have their type already
        return array.view(TracedArray)
    for index, item in np.ndenumerate(array):
        if isinstance(item, np.ndarray) and item.ndim == 0:
            array[index] = item = item.view(np.ndarray)[()]
        if not is_scalar(item):
            raise Untraceable(f"An array holds {item!r:.60}, which is not a real number.")
    target = IN_NUMPY[kind_in(array)]
    for index, item in np.ndenumerate(array):
        array[index] = cast(item, target)
    return array.view(TracedArray)


def boxed(value: Any) -> "TracedArray":
    """As np.asarray."""
    if isinstance(value, TracedArray):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _typed(value.view(np.ndarray))
    return new(_typed(np.array(plain(value), dtype=object)))


def unboxed(value: Any) -> Any:
    """What numpy returns: a number in place of an array with no axes."""
    return plain(value)[()] if isinstance(value, TracedArray) and value.ndim == 0 else value


def plain(value: Any) -> Any:
    """With ordinary arrays, on which numpy does not call back."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if isinstance(value, Traced):
        box = np.empty((), dtype=object)
        box[()] = value
        return box
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def hooked(value: Any) -> Any:
    """The reverse of `plain`, for a result of numpy's."""
    if type(value) in (list, tuple):
        return type(value)(map(hooked, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        if isinstance(value, np.matrix):
            raise Untraceable("np.matrix cannot be traced. Use np.array, and @ for its products.")
        return unboxed(_typed(value.view(np.ndarray)))
    return cast(value, IN_NUMPY[value.kind]) if isinstance(value, Traced) else value


def in_numbers(value: Any) -> Any:
    """With numpy's own arrays in place of those that hold nothing traced."""
    if type(value) in (list, tuple):
        return type(value)(map(in_numbers, value))
    if isinstance(value, TracedArray) and not is_traced(value):
        return plain(value).astype(IN_NUMPY[kind_in(value)])
    return value


def writable(value: Any) -> Any:
    """A new array of floats, as one that the code may fill with traced numbers."""
    if type(value) in (list, tuple):
        return type(value)(map(writable, value))
    if type(value) is np.ndarray and value.dtype in (float, complex) and value.ndim:
        return boxed(value)
    return new(value) if isinstance(value, np.ndarray) else value


def converted(value: Any, dtype: Any) -> "TracedArray":
    target = np.dtype(dtype).type
    return new(_typed(each(lambda item: cast(item, target), value)))


def _concrete(index: Any) -> Any:
    """The index on the present path."""
    if isinstance(index, tuple | list):
        return type(index)(map(_concrete, index))
    if isinstance(index, Traced):
        return bool(index) if index.kind == "b" else index.__index__()
    if isinstance(index, TracedArray):
        return each(_concrete, index).astype(IN_NUMPY[kind_in(index)])
    return index


def entry(array: np.ndarray, index: Any) -> Any:
    return np.ndarray.__getitem__(array, _concrete(index))


def _ask_for_twin(array: np.ndarray) -> None:
    """Starts tracing again with one, unless that has failed already."""
    state = current()
    if array.dtype == float and id(array) not in state.work_arrays and not state.is_literal:
        if state.work_arrays.keys() <= state.twins.keys():
            state.work_arrays[id(array)] = array
            raise Unmergeable(id(array))


def assign(array: np.ndarray, index: Any, value: Any) -> None:
    changing(array)
    if array.dtype != object:
        if is_traced(value):
            _ask_for_twin(owner(array))
            raise Untraceable(
                f"This writes a traced number into an array of {array.dtype} that cannot hold it: "
                "one of integers would round it. Fill an array from np.zeros(n) or "
                "np.zeros_like(x), made inside the function.",
                *(traced(item).node for item in boxed(value).flat),
            )
        array[_concrete(index)] = in_numbers(value)
        return
    value = converted(value, IN_NUMPY[kind_in(array)])
    is_mask = is_traced(index) and isinstance(index, TracedArray) and kind_in(index) == "b"
    if is_mask and index.shape == array.shape and value.ndim == 0:
        index, value = ..., where(index, value, array)
    value = plain(value)
    plain(array)[_concrete(index)] = value if np.ndim(value) else boxed(value).view(np.ndarray)[()]


def where(condition: Any, first: Any, second: Any) -> Any:
    found = each(lambda c, a, b: chosen(traced(c).condition(), a, b), condition, first, second)
    return hooked(new(found))


def _counted(name: str, method: str, array: "TracedArray") -> "TracedArray":
    """A sum or a product of booleans is taken in integers."""
    counts = name in ("add", "multiply") and method in ("reduce", "accumulate")
    return converted(array, int) if counts and kind_in(array) == "b" else array


def _ufunc_result(ufunc: np.ufunc, method: str, inputs: Any, how: dict[str, Any]) -> Any:
    name, dtype = ufunc.__name__, how.pop("dtype", None)
    if dtype is not None and np.dtype(dtype) != object:
        if np.dtype(dtype) not in (float, complex) or name in ("less", "greater", "equal"):
            raise Untraceable(f"dtype={np.dtype(dtype)} cannot be traced here. Drop it.")
        inputs = [converted(item, dtype) for item in inputs]
    if name == "clip":
        return np.minimum(np.maximum(inputs[0], inputs[1]), inputs[2])
    if (
        method not in ("__call__", "reduce", "accumulate", "outer")
        or how.pop("where", True) is not True
    ):
        raise Untraceable(f"This form of {name} cannot be traced. Use np.where, or a loop.")
    how.pop("casting", None)
    arrays = [plain(_counted(name, method, boxed(item))) for item in inputs]
    if name in _PRODUCTS:
        return hooked(new(ufunc(*arrays, **how)))
    if method == "__call__":
        return hooked(new(each(partial(operate, name), *arrays)))
    if method == "reduce" and "initial" not in how and not arrays[0].size:
        how["initial"] = ufunc.identity
    if name.startswith("logical"):
        arrays = [plain(converted(array, bool)) for array in arrays]
    pairwise = np.frompyfunc(partial(operate, name), 2, 1, identity=None)
    return hooked(new(getattr(pairwise, method)(*arrays, **how)))


def _check_not_narrow(inputs: Any) -> None:
    """Beside one of Python's own numbers, a float32 stays one, and so rounds the result."""
    numbers = [x for x in inputs if isinstance(x, Traced) and x.types & {*IN_PYTHON.values()}]
    for dtype in (x.dtype for x in inputs if numbers and isinstance(x, np.generic | np.ndarray)):
        if dtype in (np.float16, np.float32, np.complex64):
            raise Untraceable(f"This computes in {dtype}. Use float64.", *(x.node for x in numbers))


def apply_ufunc(ufunc: np.ufunc, method: str, *inputs: Any, **how: Any) -> Any:
    out = how.pop("out", (None,))[0]
    if not current().is_literal:
        _check_not_narrow(inputs)
    if is_traced(inputs) or current().is_literal or method == "at":
        found = _ufunc_result(ufunc, method, inputs, how)
    elif out is not None and how.get("where", True) is not True:
        found = ufunc(*in_numbers(inputs), out=in_numbers(out), **how)
    else:
        found = writable(getattr(ufunc, method)(*in_numbers(inputs), **how))
    if out is None:
        return found
    if "bifc".index(kind_in(boxed(found))) > "bifc".index(kind_in(out)):
        raise TypeError(f"Cannot cast the result of {ufunc.__name__} to the array's type")
    assign(out, ..., found)
    return out


class TracedArray(np.ndarray):
    __getitem__, __setitem__ = entry, assign

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **how: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **how)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        from cpagen.tracing.values.array_functions import call  # which builds on this module

        return call(function, *arguments, **keywords)

    def astype(self, dtype: Any, *_: Any, copy: bool = True, **__: Any) -> Any:  # type: ignore[override]
        if np.dtype(dtype) in (object, IN_NUMPY[kind_in(self)]):
            return new(self.copy()) if copy else self
        return (
            converted(self, dtype) if is_traced(self) else writable(in_numbers(self).astype(dtype))
        )

    def fill(self, value: Any) -> None:
        assign(self, ..., value)

    def item(self, *index: Any) -> Any:
        return cast(plain(self).item(*index), IN_PYTHON[kind_in(self)])

    def tolist(self) -> Any:
        return each(partial(cast, target=IN_PYTHON[kind_in(self)]), self).tolist()

    def conjugate(self) -> Any:
        return np.conjugate(self) if kind_in(self) == "c" else self

    conj = conjugate

    def _part(self, name: str) -> Any:
        found = _typed(each(lambda item: getattr(item, name), self))
        found.flags.writeable = False  # in numpy it is a view, and a change would reach both
        return found

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return self._part("real") if kind_in(self) == "c" else self

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return self._part("imag")


def _as_function(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **how: self.__array_function__(
        getattr(np, name), (), (self, *arguments), how
    )


for _name in AS_FUNCTIONS:
    setattr(TracedArray, _name, _as_function(_name))
