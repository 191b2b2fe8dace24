"""`min` and `max` in kernels. numba would compile them as functions, anew for each mix of types."""

from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic


def _extreme(comparison: str) -> Any:
    """Of some numbers, or of one tuple of them. As in Python, the first wins a tie or a NaN."""

    def define(typing: Any, *values: Any) -> Any:
        kinds = values[0] if len(values) == 1 else values
        common = typing.unify_types(*map(types.unliteral, kinds))

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            packed = builder.extract_value(args[0], 0) if len(values) == 1 else args[0]
            best, *others = (
                context.cast(builder, value, kind, common)
                for value, kind in zip(cgutils.unpack_tuple(builder, packed), kinds, strict=True)
            )
            compare = builder.icmp_signed if getattr(common, "signed", 0) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(common, types.Float) else compare
            for value in others:
                best = builder.select(compare(comparison, value, best), value, best)
            return best

        return common and (common(types.StarArgTuple.from_types(values)), generate)

    return intrinsic(define)


_IN_PLACE_OF = {id(min): _extreme("<"), id(max): _extreme(">")}


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainExtremes(FunctionPass):
    _name = "cloudsift_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(line.value, ir.Global) and id(line.value.value) in _IN_PLACE_OF:
                    plain = _IN_PLACE_OF[id(line.value.value)]
                    line.value = ir.Global(line.value.name, plain, line.loc)
        return True
