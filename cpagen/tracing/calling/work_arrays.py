"""Arrays of floats that are made once and filled in each call. Traced code fills a twin."""

from typing import Any

import numpy as np

from cpagen.tracing.core.journal import owner
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.arrays import boxed


def named(value: Any) -> Any:
    """Every value that the code reads by a name, an attribute or an index passes through here."""
    if type(value) is not np.ndarray or id(whole := owner(value)) not in current().work_arrays:
        return value
    twins = current().twins
    if id(whole) not in twins:  # it counts as older than every branch, as the original is
        twins[id(whole)] = boxed(whole.astype(object))
    if value is whole:
        return twins[id(whole)]
    if not (value.flags.c_contiguous and whole.flags.c_contiguous and value.dtype == float):
        raise Untraceable(
            "This is a strided view of an array that the code fills. Take the view inside the "
            "function."
        )
    start = (value.ctypes.data - whole.ctypes.data) // whole.itemsize
    return twins[id(whole)].reshape(-1)[start : start + value.size].reshape(value.shape)
