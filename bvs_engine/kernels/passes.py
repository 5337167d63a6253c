"""Numba's half of compiling, without the work that our plain loops do not need."""

from typing import Any

from numba.core import compiler, compiler_machinery, lowering, targetconfig, typed_passes, untyped_passes
from numba.core.types import Function

# Our code has no closures, `with` blocks, array expressions or literal unrolling. Nothing in it is reference-counted,
# so legalising, which marks where each variable dies, would only lengthen it.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.DumpParforDiagnostics,
)


class _Lower(lowering.Lower):
    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Numba would first read the old value, in order to release it."""
        if name in self._singly_assigned_vars:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "bvs_lowering", _Lower


class LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.type_annotation = ""
        lean = compiler_machinery.PassManager("lean")
        for step, purpose in compiler.DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
            if step not in _NEEDLESS:
                lean.add_pass(_Lowering if step is typed_passes.NativeLowering else step, purpose)
        lean.finalize()
        return [lean]


_find_signature = Function.get_call_type


def _remembered_signature(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Numba tries every overload of an operator at each use, and again in each round of inference."""
    flags = targetconfig.ConfigStack.top_or_none()
    if keywords or flags is None or flags.nrt:
        return _find_signature(function, context, arguments, keywords)
    known, key = vars(function).setdefault("_known", {}), (context, flags.error_model, bool(flags.fastmath), *arguments)
    if key not in known:
        signature = _find_signature(function, context, arguments, keywords)
        known[key] = signature, function.get_impl_key(signature)
    # Lowering takes the code that was found last, which may since have been found under someone else's flags.
    signature, code = known[key]
    function._impl_keys[signature.args] = code
    return signature


Function.get_call_type = _remembered_signature  # type: ignore[method-assign, assignment]
