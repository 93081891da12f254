"""How Numba compiles our kernels, which differ from the long loops that it is made for.

- A loop is as short as a generation. Unrolling or vectorising it costs more in tests of its length
  than it saves, and `Lanes` are vectors already.
- An index is never negative, so none is tested for that.
- Only an entry is optimised and made into machine code. Numba would do both for each kernel, and
  again within each of its callers.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import codegen, compiler, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.types.containers import BaseTuple, UniTuple


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, array, index, _unsigned(signature, expr))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _unsigned(signature, None))

    def lower_inst(self, statement: Any) -> None:
        super().lower_inst(statement)
        if isinstance(statement, ir.Jump):
            self.builder.block.terminator.set_metadata("llvm.loop", _plain_loop(self.module))


def _unsigned(signature: Any, expr: Any) -> Any:
    array, index, *rest = signature.args
    parts = index if isinstance(index, BaseTuple) else [index]
    if not isinstance(array, types.Array) or not all(isinstance(p, types.Integer) for p in parts):
        return signature
    if isinstance(constant := getattr(expr, "index", None), int) and constant < 0:
        return signature
    index = types.uintp if isinstance(index, types.Integer) else UniTuple(types.uintp, len(parts))
    return signature.replace(args=(array, index, *rest))


def _plain_loop(module: llvm.Module) -> llvm.MDValue:
    """Loops of a constant length are still unrolled."""
    no_vectors = ["llvm.loop.vectorize.width", llvm.IntType(32)(1)]
    no_interleaving = ["llvm.loop.interleave.count", llvm.IntType(32)(1)]
    hints = no_vectors, no_interleaving, ["llvm.loop.unroll.runtime.disable"]
    loop = module.add_metadata([module.add_metadata(hint) for hint in hints])
    if len(loop.operands) == len(hints):
        loop.operands = (loop, *loop.operands)  # LLVM knows a loop's hints by this
    return loop


class _Part(codegen.JITCodeLibrary):
    """A kernel's code, which is only ever linked into that of its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "structopt_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        if not state.flags.no_cpython_wrapper:
            return super().run_pass(state)
        state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Callers find it by its entry point, which must be a built-in function but is never called.
        state["cr"] = lowered = state["cr"]._replace(cfunc=[].copy)
        state.targetctx.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
        return True


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, words)
            for step, words in manager.passes
        ]
        manager.finalize()
        return [manager]
