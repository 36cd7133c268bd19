"""Makes Numba compile the steps of a kernel once, as a part of that kernel.

Numba optimises each function together with all that it calls, and turns it into machine code, before it
goes on to the caller. A step runs only inside a kernel, so that work is wasted at every level of steps. The
methods that are overridden here are private to Numba. A release that no longer calls them gives the same
results, after a longer first run.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _StepLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Load only the variables in which Numba keeps each function's environment."""
        whole = self._final_module
        variables = (str(each) for each in whole.global_variables if "NumbaEnv" in each.name)
        self._final_module = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


class StepCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def once_for_all_constants(step: Any) -> Any:
    """Numba would compile the step again for each constant that a caller gives it, such as 0 or True."""
    template = step.get_call_template
    step.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return step
