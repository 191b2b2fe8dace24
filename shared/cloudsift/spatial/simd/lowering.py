"""Translating kernels into few LLVM instructions, since compiling takes time for each.

numba's general translation is built around reference counts, which kernels do not have. It copies
every array and tuple through the stack at each use, and takes them apart for each call.
"""

import copy
import operator
from collections import defaultdict
from functools import cache, cached_property
from typing import Any

from numba.core import cgutils, config, ir, types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.datamodel import DataModelManager, default_manager, models
from numba.core.lowering import Lower


class LeanLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._values: dict[str, Any] = {}

    @cached_property
    def _fixed(self) -> set[str]:
        """The variables that get one value, in a block that is translated before all their uses."""
        homes = defaultdict[str, list[int]](list)
        for label, block in self.blocks.items():
            for assignment in block.find_insts(ir.Assign):
                homes[assignment.target.name].append(label)
        fixed = {name for name, labels in homes.items() if len(labels) == 1}
        dominators = compute_cfg_from_blocks(self.blocks).dominators()
        for label, used in compute_use_defs(self.blocks).usemap.items():
            before = {each for each in dominators.get(label, ()) if each < label}
            fixed -= {name for name in used & fixed if homes[name][0] not in before}
        return fixed

    def storevar(self, value: Any, name: str, *rest: Any, **named: Any) -> None:
        if name in self._fixed:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._fixed else self.builder.load(self.getvar(name))

    def getvar(self, name: str) -> Any:
        if name not in self.varmap:
            self.varmap[name] = self.alloca(name, self.typeof(name))
        return self.varmap[name]

    def delvar(self, name: str) -> None:
        """There is no reference to release."""

    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars, self._blk_local_varmap = set[str](), dict[str, Any]()

    def lower_binop(self, wanted: Any, call: Any, operation: Any) -> Any:
        if call.op != "binop" or operation is operator.pow:  # numba picks their code by more rules
            return super().lower_binop(wanted, call, operation)
        signature = self.fndesc.calltypes[call]
        function = self.context.typing_context.resolve_value_type(operation)
        operands = tuple(map(self._as, (call.lhs, call.rhs), signature.args))
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, wanted)

    def lower_getitem(self, wanted: Any, call: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index, signature)) is None:
            return super().lower_getitem(wanted, call, array, index, signature)
        dtype = signature.args[0].dtype
        item = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, item, dtype, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (address := self._address(array, index, signature)) is None:
            super().lower_setitem(array, index, value, signature)
            return
        dtype = signature.args[0].dtype
        item = self._as(value, signature.args[2])
        item = self.context.cast(self.builder, item, signature.args[2], dtype)
        self.context.pack_value(self.builder, dtype, item, address)

    def _as(self, variable: Any, wanted: Any) -> Any:
        name = variable.name
        return self.context.cast(self.builder, self.loadvar(name), self.typeof(name), wanted)

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Of one number in a contiguous array, or None for any other kind of indexing."""
        kind, index_kind = self.typeof(array.name), signature.args[1]
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if (
            config.BOUNDSCHECK
            or not isinstance(kind, types.Array)
            or (kind.layout, kind.ndim, kind.aligned) != ("C", len(kinds), True)
            or not isinstance(kind.dtype, types.Number | types.Boolean)
            or not all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        builder, value = self.builder, self.loadvar(array.name)
        field = self.context.data_model_manager[kind].get_field_position
        indices = self._as(index, index_kind)
        indices = cgutils.unpack_tuple(builder, indices) if is_tuple else [indices]
        flat = None
        for axis, (at, own) in enumerate(zip(indices, kinds, strict=True)):
            at = self.context.cast(builder, at, own, types.intp if own.signed else types.uintp)
            length = builder.extract_value(value, [field("shape"), axis])
            if own.signed:  # a negative index counts from the end
                from_end = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(from_end, builder.add(at, length), at)
            flat = at if flat is None else builder.add(builder.mul(flat, length), at)
        return builder.gep(builder.extract_value(value, field("data")), [flat])


class _WholeTuple(models.TupleModel):
    """Passed as one value. Taken apart, a scan with its tree and traits is a hundred arguments."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _model_of(manager: Any, kind: Any) -> Any:
    is_ours = kind.instance_class.__module__.startswith("cloudsift.")
    return (_WholeTuple if is_ours else models.TupleModel)(manager, kind)


@cache
def _own_models() -> Any:
    own = DataModelManager()
    own.register(types.NamedTuple, _model_of)
    return own.chain(default_manager)


def with_whole_tuples(context: Any) -> Any:
    """A copy of numba's target context. The original serves other code, and stays as it is."""
    own = copy.copy(context)
    own.data_model_manager = _own_models()
    vars(own).pop("call_conv", None)  # where numba keeps one, it belongs to the original
    return own
