"""Read a user's function as Numba's picture of it, in which each variable is assigned once.

The work is on bytecode, so a class needs no source file.
"""

import contextlib
import copy
import dis
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

from bregbandit.compiling.advice import Obstacle
from bregbandit.core.jit.internals import (
    Interpreter,
    NumbaError,
    TraceRunner,
    analysis,
    bytecode,
    ir,
    ir_utils,
    reconstruct_ssa,
)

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


class AfterUpdated(str):
    """The name `update`, in a call that follows one of `updated`."""


def with_item(mapping: Any, is_shared: bool, key: Any, value: Any) -> None:
    """`mapping[key] = value`, which gives the mapping, since a `Record` must be made anew."""


def updated(mapping: Any, is_shared: bool, *others: Any, **named: Any) -> None:
    """It gives the updated `Record`, or any other mapping as it is."""


def formatted(conversion: int, value: Any, spec: str = "") -> str:
    """One field of an f-string. The conversion is none, `!s`, `!r` or `!a`."""
    return format((str, repr, ascii)[conversion - 1](value) if conversion else value, spec)


class Cell:
    """It holds, as `value`, a variable that an inner function assigns to."""


def blank(code: types.CodeType, scope: dict[str, Any]) -> Callable[..., Any]:
    """A function with nothing in its closure."""
    cells = tuple(types.CellType(None) for _ in code.co_freevars)
    return types.FunctionType(code, scope, None, None, cells)


class Source:
    """`boxed` names the variables that the function around it keeps in a `Cell`."""

    def __init__(self, code: types.CodeType, scope: dict[str, Any], boxed: set[str]):
        self.function = blank(code, scope)
        self.identity = bytecode.FunctionIdentity.from_function(self.function)
        instructions = bytecode.ByteCode(self.identity)
        reader = _Reader(self.identity)
        reader.replaced = _make_readable(instructions)
        reader.boxed = self.boxed = boxed | _nonlocals(code)
        self._ir = reader.interpret(instructions)
        self._refresh()
        self._drop_with_and_del()
        self._drop_messages()
        self._capture_when_used()
        self._find_tables()
        self._assign_changed_dicts()
        self._mark_unbound()
        self.blocks: dict[int, Any] = reconstruct_ssa(self._ir).blocks
        self._refresh()
        self.order: list[int] = in_order(self.blocks)
        self.is_generator = inspect.isgeneratorfunction(self.function)

    def definition(self, value: Any) -> Any:
        if not isinstance(value, ir.Var):
            return value
        return ir_utils.guard(ir_utils.get_definition, self._ir, value)

    def constant(self, variable: Any) -> Any:
        """None unless it is a constant or a global."""
        found = self.definition(variable)
        return found.value if isinstance(found, (ir.Const, ir.Global)) else None

    def name_of(self, value: Any) -> str:
        """As the user wrote it, such as `self.rng.beta`. Empty if it has no name."""
        while isinstance(value, ir.Var) and value.name.startswith("$"):
            definitions = self._definitions[value.name]
            value = definitions[0] if len(definitions) == 1 else None
        if is_expression(value, "getattr"):
            return ".".join(filter(None, [self.name_of(value.value), value.attr]))
        if is_expression(value, "getitem"):
            return f"{self.name_of(value.value)}[...]"
        is_named = isinstance(value, (ir.Var, ir.Global, ir.FreeVar))
        return value.name.partition(".")[0] if is_named else ""

    def _refresh(self) -> None:
        self._definitions = self._ir._definitions = ir_utils.build_definitions(self._ir.blocks)

    def _statements(self) -> Iterator[Any]:
        return (statement for block in self._ir.blocks.values() for statement in block.body)

    def _edit(self, replace: Callable[[Any], list[Any]]) -> None:
        for block in self._ir.blocks.values():
            block.body = [new for old in block.body for new in replace(old)]
        self._refresh()

    def _drop_with_and_del(self) -> None:
        """The one `with` that compiles, `np.errstate`, has nothing to do when it ends."""
        self._edit(lambda old: [] if isinstance(old, (ir.PopBlock, ir.Del)) else [old])

    def _drop_messages(self) -> None:
        """A run that fails is played again as Python, which makes the error's message."""
        for each in self._statements():
            error: Any = isinstance(each, (ir.Raise, ir.TryRaise)) and self.definition(
                each.exception
            )
            if is_expression(error, "call"):
                texts = [x for x in error.args[:1] if isinstance(self.definition(x), ir.Const)]
                dropped = [x for x in error.list_vars() if x not in (error.func, *texts)]
                error.args, error.kws, error.vararg = texts, (), None
                self._forget(dropped)

    def _forget(self, variables: list[Any]) -> None:
        """Make these temporary variables None, with those that they are computed from."""
        names = {each.name for each in variables if each.name.startswith("$")}
        for each in self._statements() if names else ():
            if isinstance(each, ir.Assign) and each.target.name in names:
                inputs = [x for x in each.list_vars() if x is not each.target]
                each.value = ir.Const(None, each.loc)
                self._forget(inputs)

    def _capture_when_used(self) -> None:
        """Make an inner function anew wherever it is used, since it sees variables as they are."""
        named = ((name, found) for name, found in self._definitions.items() if name[0] != "$")
        only = {name: self.definition(found[0]) for name, found in named if len(found) == 1}
        inner = {name: x for name, x in only.items() if is_expression(x, "make_function")}

        def remade(user: Any, seen: set[str]) -> list[Any]:
            made = []
            for variable in user.list_vars():
                maker = inner.get(variable.name)
                if maker and maker.closure and variable.name not in seen:
                    cells = self.definition(maker.closure)
                    closure = variable.scope.redefine("$closure", user.loc)
                    again = ir.Expr.make_function(
                        None, maker.code, closure, maker.defaults, user.loc
                    )
                    made += remade(cells, {*seen, variable.name})
                    made += [
                        ir.Assign(
                            ir.Expr.build_tuple(list(cells.items), user.loc), closure, user.loc
                        )
                    ]
                    made += [ir.Assign(again, variable, user.loc)]
            return made

        def with_closures(old: Any) -> list[Any]:
            return [*remade(old, {old.target.name} if isinstance(old, ir.Assign) else set()), old]

        if inner:
            self._edit(with_closures)

    def _find_tables(self) -> None:
        """A dict becomes a `build_table` unless it is only ever used with written-out keys."""
        for each in self._statements():
            value: Any = getattr(each, "value", None)
            if is_expression(value, "build_map"):
                if not all(self._is_text(key) for key, _ in value.items):
                    value.op = "build_table"
            elif isinstance(each, (ir.SetItem, ir.DelItem)):
                if isinstance(each, ir.DelItem) or not self._is_text(each.index):
                    self._make_tables(each.target, set())
            elif (
                (is_expression(value, "getitem") and not self._is_text(value.index))
                or is_expression(value, "getiter")
                or (is_expression(value, "getattr") and value.attr not in ("get", "update", "copy"))
            ):
                self._make_tables(value.value, set())

    def _is_text(self, variable: Any) -> bool:
        return isinstance(self.constant(variable), str)

    def _make_tables(self, variable: Any, seen: set[str]) -> None:
        seen.add(variable.name)
        for value in self._definitions[variable.name]:
            if is_expression(value, "build_map"):
                value.op = "build_table"
            elif isinstance(value, ir.Var) and value.name not in seen:
                self._make_tables(value, seen)

    def _assign_changed_dicts(self) -> None:
        """`info["key"] = x` becomes `info = with_item(info, "key", x)`, and `update` likewise."""
        shared = set(self._ir.arg_names)
        for each in self._statements():
            is_copy = isinstance(each, ir.Assign) and isinstance(each.value, ir.Var)
            if is_copy and "$" not in each.value.name + each.target.name:
                shared |= {each.value.name, each.target.name}

        def assignment(function: Any, target: Any, loc: Any, arguments: Any, named: Any) -> Any:
            helper, flag = (target.scope.redefine("$helper", loc) for _ in range(2))
            is_held = target.name[0] == "$" and not is_expression(
                self.definition(target), "build_map"
            )
            call = ir.Expr.call(helper, [target, flag, *arguments], named, loc)
            return [
                ir.Assign(ir.Global("helper", function, loc), helper, loc),
                ir.Assign(ir.Const(is_held or target.name in shared, loc), flag, loc),
                ir.Assign(call, target, loc),
            ]

        def replace(old: Any) -> list[Any]:
            if isinstance(old, ir.SetItem) and self._is_text(old.index):
                return assignment(with_item, old.target, old.loc, [old.index, old.value], ())
            call: Any = old.value if isinstance(old, ir.Assign) else None
            method: Any = self.definition(call.func) if is_expression(call, "call") else None
            if is_expression(method, "getattr") and method.attr == "update" and not call.vararg:
                owner = method.value
                if owner.name[0] != "$" or is_expression(self.definition(owner), "build_map"):
                    method.attr = AfterUpdated("update")
                    return [*assignment(updated, owner, old.loc, call.args, call.kws), old]
            return [old]

        self._edit(replace)

    def _mark_unbound(self) -> None:
        """Numba would read a variable that no statement has yet assigned as zero."""
        blocks = self._ir.blocks
        used, assigned = analysis.compute_use_defs(blocks)
        live: dict[int, set[str]] = {}
        while live != used:
            live = {label: set(names) for label, names in used.items()}
            for label in sorted(blocks, reverse=True):
                for target in blocks[label].terminator.get_targets():
                    used[label] |= used[target] - assigned[label]
        first = blocks[min(blocks)]
        for name in sorted(live[min(blocks)]):
            variable = ir.Var(first.scope, name, first.loc)
            first.body.insert(0, ir.Assign(ir.Expr.undef(first.loc), variable, first.loc))


def in_order(blocks: dict[int, Any]) -> list[int]:
    """Each block comes after those that lead to it, but for a loop's way back."""
    finished: list[int] = []
    seen = set()

    def visit(label: int) -> None:
        seen.add(label)
        for target in reversed(blocks[label].terminator.get_targets()):
            if target not in seen:
                visit(target)
        finished.append(label)

    visit(min(blocks))
    return finished[::-1]


def _nonlocals(code: types.CodeType) -> set[str]:
    """The variables of outer functions that it, or a function inside it, assigns to."""
    stored = {each.argval for each in dis.get_instructions(code) if each.opname == "STORE_DEREF"}
    inner = (_nonlocals(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return (stored & set(code.co_freevars)).union(*inner)


class _Reader(Interpreter):
    replaced: dict[int, Obstacle | int]

    boxed: set[str]  # The variables that are kept in a `Cell`.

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
        """Numba refuses `except ... as error`. Here, only a use of `error` is."""

    def post_process(self, edits: list[Any], function: Any) -> Any:
        wanted = [edit for edit in edits if edit.__name__ not in _NEEDLESS_EDITS]
        return super().post_process(wanted, function)


def _make_readable(instructions: Any) -> dict[int, Obstacle | int]:
    """Replace what Numba cannot read by a `BUILD_TUPLE`, so that it reads the rest.

    Return what each stands for, by its offset: an obstacle, or the conversion of an f-string's field.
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


def is_expression(value: Any, kind: str) -> bool:
    return isinstance(value, ir.Expr) and value.op == kind
