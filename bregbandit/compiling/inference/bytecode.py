"""Have Numba read a function's bytecode, with what it cannot read, or reads wrongly, mended."""

import contextlib
import copy
import dis
import types
from typing import Any

from bregbandit.compiling.advice import Obstacle
from bregbandit.core.jit.internals import Interpreter, NumbaError, TraceRunner, bytecode, ir

UNSUPPORTED = "this kind of statement cannot be compiled"
_REASONS = {
    **dict.fromkeys(
        ("IMPORT_NAME", "IMPORT_FROM"),
        "an import cannot be compiled: move it to the top of the file",
    ),
    **dict.fromkeys(
        ("STORE_GLOBAL", "DELETE_GLOBAL"),
        "a global cannot be changed: keep it as an attribute of self",
    ),
    "DELETE_ATTR": "an attribute cannot be deleted: set it to None",
    "UNPACK_EX": "a starred name cannot be assigned: take a slice",
    "LOAD_BUILD_CLASS": "a class cannot be defined here: move it to the top of the file",
}
_BETWEEN_KEYWORDS_AND_CALL = ("PRECALL", "CACHE", "NOP", "EXTENDED_ARG")
_NEEDLESS_EDITS = (
    "peep_hole_call_function_ex_to_call_function_kw",
    "peep_hole_fuse_dict_add_updates",
)


def formatted(conversion: int, value: Any, spec: str = "") -> str:
    """One field of an f-string. The conversion is none, `!s`, `!r` or `!a`."""
    return format((str, repr, ascii)[conversion - 1](value) if conversion else value, spec)


class Cell:
    """It holds, as `value`, a variable that an inner function assigns to."""


def read(identity: Any, boxed: set[str]) -> Any:
    """Numba's picture of the function. `boxed` names the variables that are kept in a `Cell`."""
    instructions, reader = bytecode.ByteCode(identity), _Reader(identity)
    reader.replaced, reader.boxed = _make_readable(instructions), boxed
    return reader.interpret(instructions)


def nonlocals(code: types.CodeType) -> set[str]:
    """The variables of outer functions that it, or a function inside it, assigns to."""
    stored = {each.argval for each in dis.get_instructions(code) if each.opname == "STORE_DEREF"}
    inner = (nonlocals(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return (stored & set(code.co_freevars)).union(*inner)


class _Reader(Interpreter):
    replaced: dict[int, Obstacle | int]
    boxed: set[str]

    def init_first_block(self) -> None:
        super().init_first_block()
        for name in sorted(self.boxed & set(self.func_id.code.co_cellvars)):
            maker = self.store(ir.Global("Cell", Cell, self.loc), f"$maker.{name}")
            cell = self.store(ir.Expr.call(maker, (), (), self.loc), f"$cell.{name}")
            if name in self.arg_names:
                self.current_block.append(ir.SetAttr(cell, "value", self.get(name), self.loc))
            self.store(cell, name)

    def op_LOAD_DEREF(self, inst: Any, res: Any) -> None:
        if self._name(inst) not in self.boxed:
            return super().op_LOAD_DEREF(inst, res)
        super().op_LOAD_DEREF(inst, f"{res}.cell")
        self.store(ir.Expr.getattr(self.get(f"{res}.cell"), "value", self.loc), res)

    def _name(self, inst: Any) -> str:
        code = self.func_id.code
        return list(dict.fromkeys((*code.co_varnames, *code.co_cellvars, *code.co_freevars)))[
            inst.arg
        ]

    def op_STORE_DEREF(self, inst: Any, value: Any) -> None:
        if self._name(inst) not in self.boxed:
            return super().op_STORE_DEREF(inst, value)
        super().op_LOAD_DEREF(inst, f"{value}.cell")
        self.current_block.append(
            ir.SetAttr(self.get(f"{value}.cell"), "value", self.get(value), self.loc)
        )

    def get(self, name: str) -> Any:
        """In a loop, a variable may be read above the line that assigns it."""
        with contextlib.suppress(NumbaError):
            return super().get(name)
        return self.current_scope.define(name, self.loc)

    def op_BUILD_TUPLE(self, inst: Any, items: Any, res: Any) -> None:
        stands_for = self.replaced.get(inst.offset)
        if isinstance(stands_for, Obstacle):
            self.store(ir.Global("obstacle", stands_for, self.loc), res)
        elif stands_for is not None:
            function = self.store(ir.Global("format", formatted, self.loc), f"{res}.function")
            conversion = self.store(ir.Const(stands_for, self.loc), f"{res}.conversion")
            self.store(
                ir.Expr.call(function, [conversion, *map(self.get, items)], (), self.loc), res
            )
        else:
            super().op_BUILD_TUPLE(inst, items, res)

    def op_CALL(self, inst: Any, func: Any, args: Any, kw_names: Any, res: Any) -> None:
        """In a `try`, Numba loses track of the keywords, so they are read from the bytecode."""
        earlier = map(self.bytecode.table.get, range(inst.offset - 1, -1, -1))
        last = next(x for x in earlier if x and x.opname not in _BETWEEN_KEYWORDS_AND_CALL)
        has_names = last.opname == "KW_NAMES" or inst.opname == "CALL_KW"
        names = self.code_consts[last.arg] if has_names else ()
        values, first = list(map(self.get, args)), len(args) - len(names)
        named = list(zip(names, values[first:], strict=True))
        self.store(ir.Expr.call(self.get(func), values[:first], named, self.loc), res)

    op_CALL_KW = op_CALL

    def op_DICT_UPDATE(self, inst: Any, target: Any, value: Any, updatevar: Any, res: Any) -> None:
        """`{**other}`, as a call of `update`."""
        self.store(ir.Expr.getattr(self.get(target), "update", self.loc), updatevar)
        self.store(ir.Expr.call(self.get(updatevar), (self.get(value),), (), self.loc), res)

    def _remove_unused_temporaries(self) -> None:
        """Numba's loses the value of `(x := ...)`."""

    def _legalize_exception_vars(self) -> None:
        """Numba refuses `except ... as error`. Here `error` is None, as only a message uses it."""

    def post_process(self, edits: list[Any], function: Any) -> Any:
        wanted = [edit for edit in edits if edit.__name__ not in _NEEDLESS_EDITS]
        return super().post_process(wanted, function)


def _make_readable(instructions: Any) -> dict[int, Obstacle | int]:
    """Replace what Numba cannot read by a `BUILD_TUPLE`, so that it reads the rest.

    Return what each stands for, by offset: an obstacle, or the conversion of an f-string's field.
    """
    replaced: dict[int, Obstacle | int] = {}
    for each in list(instructions):
        name = each.opname
        is_known = hasattr(TraceRunner, f"op_{name}") and name != "DELETE_ATTR"
        if name == "DICT_MERGE":
            _become(each, "DICT_UPDATE", each.arg)
        elif name == "LOAD_COMMON_CONSTANT" and each.arg >= 2:
            _become(each, "BUILD_TUPLE", 0)  # Python 3.14 then calls `any`, and skips its own copy.
        elif name == "LOAD_SUPER_ATTR":  # Since Python 3.12. It becomes `(super, cls, self).name`.
            _follow(instructions, each, "LOAD_ATTR", each.arg >> 2 << 1 | each.arg & 1)
            _become(each, "BUILD_TUPLE", 3)
        elif name.startswith("FORMAT_") or name == "CONVERT_VALUE":
            replaced[each.offset] = each.arg & 3 if name.endswith("_VALUE") else 0
            _become(each, "BUILD_TUPLE", 1 - dis.stack_effect(each.opcode, each.arg))
        elif not (is_known or each.is_jump):
            replaced[each.offset] = Obstacle(_REASONS.get(name, UNSUPPORTED))
            effect = dis.stack_effect(each.opcode, each.arg)
            if name.startswith(("STORE_", "DELETE_")):
                _follow(instructions, each, "POP_TOP", None)
                effect += 1
            elif effect > 1:
                _follow(instructions, each, "UNPACK_SEQUENCE", effect + 1)
                effect = 0
            _become(each, "BUILD_TUPLE", max(1 - effect, 0))
    return replaced


def _become(instruction: Any, name: str, argument: int | None) -> None:
    instruction.opname, instruction.opcode, instruction.arg = name, dis.opmap[name], argument


def _follow(instructions: Any, first: Any, name: str, argument: int | None) -> None:
    """Put another instruction after this one. Real ones have even offsets, so there is room."""
    added = copy.copy(first)
    _become(added, name, argument)
    added.offset = first.next = first.offset + 1
    instructions.table[added.offset] = added
