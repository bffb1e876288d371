"""Named tuples that helpers take by reference.

numba passes a tuple of arrays as all the fields of all its arrays, a hundred words or more. Not
copying those at every call saves up to a third of the rounds of a small, narrow table.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

from .jit import IS_CHECKED_NUMBA
from .simd import intrinsic


def _itself(named: Any) -> Any:
    return named


#: Gives a reference with the same fields. Call it at the top of a kernel, and only on the
#: kernel's own arguments: a reference does not keep its arrays alive.
refer: Callable[[Any], Any]
#: Undoes that, for a call of another kernel.
follow: Callable[[Any], Any]
if IS_CHECKED_NUMBA:
    from .pointers import point_to, read_whole

    refer, follow = intrinsic(point_to), intrinsic(read_whole)
else:
    refer = follow = register_jitable(_itself)
