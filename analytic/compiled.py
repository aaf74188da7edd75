"""How the inner loops are compiled. The machine code is kept on disk after the first run, if it can be.

Numba has no public way to forgive a bad cache, to stop counting references, or to give a new type its fields. So this
file, and no other, uses its private parts.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

from numba import njit, types
from numba.core import caching, cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
)

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}}
_TERMS = Path(__file__).with_name("sequence_terms.py")


class _OptionalCache(caching.FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # it reads the index too
            super().save_overload(*arguments)


def entry(function: F) -> F:
    """For a function that Python calls.

    Its name in the cache follows the files of its folder and the model's terms. Numba itself would keep the machine
    code when a function below it, in another file, has changed.
    """
    paths = [*sorted(Path(function.__code__.co_filename).parent.glob("*.py")), _TERMS]
    function.__qualname__ += f"_{crc32(b''.join(path.read_bytes() for path in paths)):x}"
    dispatcher = njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        dispatcher._cache = _OptionalCache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """For one below those, which makes no arrays. Counting references to its arguments would take most of its time."""
    return cast(F, register_jitable(**_OPTIONS, _nrt=False, no_cfunc_wrapper=True)(function))


class _Address(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"address of {target}")


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, address: _Address) -> None:
        super().__init__(manager, address, manager.lookup(address.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        return address.target[address.target.fields.index(name)]


@lower_getattr_generic(_Address)
def _field(context: Any, builder: Any, address: _Address, value: Any, name: str) -> Any:
    at = address.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, value, 0, at))
    return imputils.impl_ret_borrowed(context, builder, address.target[at], field)


@intrinsic
def _address_of(_: Any, target: Any) -> Any:
    return _Address(target)(target), lambda context, builder, signature, values: cgutils.alloca_once_value(
        builder, values[0]
    )


# An entry's named tuple of arrays, to hand on by its address. Numba would hand on each field of each array, which
# makes hundreds of arguments, and takes minutes to compile.
by_address = cast(Callable[[T], T], _address_of)
