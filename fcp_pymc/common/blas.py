"""Keep a false alarm of the linear algebra library from the user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

_PRODUCTS = ("matmul", "dot")


class _AllButProducts:
    """A log for NumPy's floating-point errors, which warns of them as NumPy would."""

    def write(self, line: str) -> None:
        message = line.removeprefix("Warning: ").strip()
        if not message.endswith(_PRODUCTS):
            warnings.warn(message, RuntimeWarning, stacklevel=2)


@contextmanager
def without_stray_flags() -> Iterator[None]:
    """Do not warn of an invalid value in a matrix product. Other operations still warn, and other threads too.

    With AVX-512, OpenBLAS 0.3.31 lets stale memory into the unused lanes when it multiplies a matrix by five numbers
    in single precision. The product is right, but the processor's flag is raised now and then. A product that is truly
    invalid needs an infinite factor, and making that has warned already.
    """
    has_own_handler = np.geterrcall() is not None or np.geterr()["invalid"] == "ignore"
    with nullcontext() if has_own_handler else np.errstate(invalid="log", call=_AllButProducts()):
        yield
