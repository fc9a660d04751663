"""BLAS and LAPACK routines that let go of the GIL and work in place, which scipy's wrappers do not.

They are the ones that scipy publishes for Cython.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Array

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def call(name: str, flags: str, *arguments: int | float | Array) -> None:
    """With its letters as `flags`, then its other arguments.

    An array stands for its first element, and is not checked. Integers have 64 bits. On the
    little-endian machines that Blender runs on, a routine that expects 32 reads the same number.
    """
    _routine(name, len(flags) + len(arguments))(
        *map(str.encode, flags), *map(_reference, arguments)
    )


def _reference(value: int | float | Array) -> Any:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    if isinstance(value, float):
        return ctypes.byref(ctypes.c_double(value))
    return ctypes.byref(ctypes.c_int64(value))


@cache
def _routine(name: str, count: int) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)
    return signature(_address_in(capsule, _name_of(capsule)))
