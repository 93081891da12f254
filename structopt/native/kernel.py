"""The decorators that compile a function.

`kernel` and `inlined` functions are called by other kernels only. An `Entry` is called from
Python, or by address through `invoke`. All run without the GIL and without Numba's memory
runtime, so a kernel that tries to allocate does not compile.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

import numba
from filelock import FileLock
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from structopt.errors import RunError
from structopt.native.cache import KernelCache, cache_folder
from structopt.native.pipeline import Pipeline
from structopt.native.record import Record, native_type

P = ParamSpec("P")
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

# Of the fast-math flags only fused multiply-add: NaN and infinity must keep their meaning.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS["pipeline_class"] = Pipeline
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a step of an algorithm."""
    if numba.config.DISABLE_JIT:  # importing must work; an Entry says why running does not
        return function
    dispatcher = numba.njit(**_INTERNAL)(function)
    template = dispatcher.get_call_template
    # Numba would compile it again for each constant that a caller passes.
    dispatcher.get_call_template = lambda kinds, keywords: template(
        tuple(map(unliteral, kinds)), keywords
    )
    return dispatcher


def inlined(function: F) -> F:
    """Compile a small formula into each of its callers."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


class Entry(Generic[P, T]):
    """Compile a function for its annotated argument types on first use, and keep it on disk."""

    def __init__(self, function: Callable[P, T]) -> None:
        self._function = function
        self._lock = threading.Lock()
        self._dispatcher: Any = None
        functools.update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        return self.native(*args, **kwargs)

    @functools.cached_property
    def native(self) -> Callable[P, T]:
        """The compiled function itself, which does not check its arguments' types."""
        return self._compiled.entry_point

    @functools.cached_property
    def address(self) -> int:
        """What `invoke` takes."""
        name = self._compiled.fndesc.llvm_cfunc_wrapper_name
        return int(self._compiled.library.get_pointer_to_function(name))

    @property
    def _compiled(self) -> Any:
        with self._lock:  # a second compilation would free the code that an address points to
            if self._dispatcher is None:
                self._dispatcher = self._compile()
        [compiled] = self._dispatcher.overloads.values()
        return compiled

    def _compile(self) -> Any:
        if numba.config.DISABLE_JIT:
            raise RunError(
                "NUMBA_DISABLE_JIT is set, but structopt's optimisers and BBOB functions use "
                "vector instructions that exist only in compiled code; unset it"
            )
        parameters = inspect.signature(self._function, eval_str=True).parameters.values()
        signature = tuple(native_type(parameter.annotation) for parameter in parameters)
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(self._function)
        dispatcher._cache = KernelCache(self._function)
        # Workers that start together wait for one compilation instead of each making its own.
        with FileLock(cache_folder() / f"{self._function.__name__}.lock"):
            dispatcher.compile(signature)
        return dispatcher


def primitive(function: Any, result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give `function` a meaning inside kernels, directly in LLVM's terms.

    `result(*argument_types)` is its type, or None where it does not apply.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[types.Type, ...], keywords: Any) -> Any:
            returned = result(*kinds)
            return None if returned is None else returned(*kinds)

    infer_global(function, types.Function(Template))
    lower_builtin(function, VarArg(types.Any))(emit)


def invoke(address: int, *records: Record | int) -> None:
    """Call the entry at `address` with these records, or addresses of records.

    It lets one compiled loop serve every optimiser and every objective.
    """
    raise NotImplementedError("for kernels only")


def _emit_invoke(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    pointers = [
        builder.inttoptr(value, cgutils.voidptr_t) if isinstance(value.type, ir.IntType) else value
        for value in args
    ]
    callee = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * (len(args) - 1))
    builder.call(builder.bitcast(pointers[0], callee.as_pointer()), pointers[1:])
    return context.get_dummy_value()


primitive(invoke, lambda *kinds: types.none, _emit_invoke)
