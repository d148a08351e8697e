"""Edits that decide, from how a function uses a dict, which form the dict takes.

A `build_table` is a `containers.Dict`: it is given keys that are not written out as text, or is
looped over. A `build_object` is stored somewhere, and may then be changed under either name. Any
other stays a `build_map`, which is a `Record`.
"""

from collections.abc import Iterator
from typing import Any

from bregbandit.compiling.inference.editor import Editor, is_expression
from bregbandit.core.jit.internals import ir


class AfterUpdated(str):
    """The name `update`, in a call that follows one of `updated`."""


def with_item(mapping: Any, is_shared: bool, key: Any, value: Any) -> None:
    """`mapping[key] = value`, which gives the mapping, since a `Record` must be made anew."""


def updated(mapping: Any, is_shared: bool, *others: Any, **named: Any) -> None:
    """It gives the updated `Record`, or any other mapping as it is."""


def choose_forms(function: Editor) -> None:
    def is_text(variable: Any) -> bool:
        return isinstance(function.constant(variable), str)

    above: set[int] = set()

    def become(form: str, variable: Any) -> None:
        for literal in _literals(function, variable, set()):
            if id(literal) in above:  # A name may hold something else before it holds a dict.
                literal.op = form

    for each in function.expressions("build_map"):
        if not all(is_text(key) for key, _ in each.items):
            each.op = "build_table"
    changes, stores = [], []
    for each in function.statements():
        value: Any = getattr(each, "value", None)
        above.add(id(value))
        if isinstance(each, ir.DelItem) or (
            isinstance(each, ir.SetItem) and not is_text(each.index)
        ):
            become("build_table", each.target)
        elif isinstance(each, ir.SetItem):
            changes.append((each.target.name, each.loc.line))
        elif is_expression(value, "getattr") and value.attr == "update":
            changes.append((value.value.name, each.loc.line))
        elif (
            is_expression(value, "getiter")
            or (is_expression(value, "getitem") and not is_text(value.index))
            or (is_expression(value, "getattr") and value.attr not in ("get", "copy"))
        ):
            become("build_table", value.value)
        if isinstance(each, (ir.SetAttr, ir.SetItem)):
            stores.append((value, each.loc.line))
        elif is_expression(value, "call") and function.name_of(value.func).endswith(".append"):
            stores += [(argument, each.loc.line) for argument in value.args]
    for variable, line in stores:
        lines = [changed for name, changed in changes if name == variable.name]
        if not lines or max(lines) >= line:
            become("build_object", variable)


def _literals(function: Editor, variable: Any, seen: set[str]) -> Iterator[Any]:
    """The dicts, as yet of no other form, that the variable may hold."""
    seen.add(variable.name)
    for value in function.definitions[variable.name]:
        if is_expression(value, "build_map"):
            yield value
        elif isinstance(value, ir.Var) and value.name not in seen:
            yield from _literals(function, value, seen)


def assign_when_changed(function: Editor) -> None:
    """`info["key"] = x` becomes `info = with_item(info, "key", x)`, and `update` likewise."""
    shared = set(function.ir.arg_names)
    for each in function.statements():
        is_copy = isinstance(each, ir.Assign) and isinstance(each.value, ir.Var)
        if is_copy and "$" not in each.value.name + each.target.name:
            shared |= {each.value.name, each.target.name}

    def is_held(variable: Any) -> bool:
        is_literal = is_expression(function.definition(variable), "build_map")
        return variable.name[0] == "$" and not is_literal

    def assignment(change: Any, target: Any, loc: Any, arguments: Any, named: Any) -> list[Any]:
        helper, flag = (target.scope.redefine("$helper", loc) for _ in range(2))
        return [
            ir.Assign(ir.Global("helper", change, loc), helper, loc),
            ir.Assign(ir.Const(is_held(target) or target.name in shared, loc), flag, loc),
            ir.Assign(ir.Expr.call(helper, [target, flag, *arguments], named, loc), target, loc),
        ]

    def replace(old: Any) -> list[Any]:
        if isinstance(old, ir.SetItem) and isinstance(function.constant(old.index), str):
            return assignment(with_item, old.target, old.loc, [old.index, old.value], ())
        call: Any = old.value if isinstance(old, ir.Assign) else None
        method: Any = function.definition(call.func) if is_expression(call, "call") else None
        is_update = is_expression(method, "getattr") and method.attr == "update"
        if is_update and not call.vararg and not is_held(method.value):
            method.attr = AfterUpdated("update")
            return [*assignment(updated, method.value, old.loc, call.args, call.kws), old]
        return [old]

    function.edit(replace)
