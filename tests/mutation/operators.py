"""Every mutant of a source file: one small change to its syntax tree."""

import ast
import re
from copy import copy
from typing import NamedTuple

_COMPARISONS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
_ARITHMETIC = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
}
_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}
_REMOVABLE = (ast.Expr, ast.Assign, ast.AugAssign, ast.Raise, ast.Return, ast.Break, ast.Continue)
_ANNOTATIONS = ("annotation", "returns")


class Mutant(NamedTuple):
    path: str
    number: int
    """Its place among the mutants of its file."""
    line: int
    statement: tuple[str, int, int]
    """A test that does not run this statement cannot notice the mutant."""
    function: str
    """The qualified name of the outermost function around it, if any."""
    operator: str
    before: str
    after: str


def statement_key(path, statement):
    return path, statement.lineno, statement.col_offset


def enum_members(sources):
    """The members of each enum class in these sources, by the name of the class."""
    return {
        node.name: [each.targets[0].id for each in node.body if isinstance(each, ast.Assign)]
        for source in sources
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef)
        and any(ast.unparse(base).endswith(("Enum", "Flag")) for base in node.bases)
    }


def mutants(path, source, enums):
    for number, (node, statement, function, operator, new) in enumerate(
        _changes(ast.parse(source), enums)
    ):
        key, texts = statement_key(path, statement), (ast.unparse(node), ast.unparse(new))
        yield Mutant(path, number, node.lineno, key, function, operator, *texts)


def mutated_tree(mutant, source, enums):
    tree = ast.parse(source)
    old, *_, new = list(_changes(tree, enums))[mutant.number]

    class Swap(ast.NodeTransformer):
        def visit(self, node):
            return ast.copy_location(new, old) if node is old else self.generic_visit(node)

    return ast.fix_missing_locations(Swap().visit(tree))


def _changes(node, enums, statement=None, scope="", function=""):
    if _is_exempt(node):
        return
    statement = node if isinstance(node, ast.stmt) else statement
    for operator, new in _replacements(node, enums, in_function=bool(function)):
        yield node, statement, function, operator, new
    for field, value in ast.iter_fields(node):
        inner_scope, inner_function = scope, function
        if field == "body" and not function and isinstance(node, ast.ClassDef):
            inner_scope = f"{scope}{node.name}."
        elif field == "body" and not function and isinstance(node, ast.FunctionDef):
            inner_function = scope + node.name
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in _ANNOTATIONS:
                yield from _changes(child, enums, statement, inner_scope, inner_function)


def _is_exempt(node):
    """What is there for readers and for the type checker only."""
    match node:
        case ast.Assert() | ast.Expr(ast.Constant()) | ast.Call(ast.Name("TypeVar")):
            return True
        case ast.Assign([ast.Name("__all__")]):
            return True
    return False


def _with(node, **fields):
    changed = copy(node)
    vars(changed).update(fields)
    return changed


def _without(items, index):
    return items[:index] + items[index + 1 :]


def _replacements(node, enums, *, in_function):
    if in_function and isinstance(node, _REMOVABLE):
        if not (isinstance(node, ast.Return) and node.value):
            yield "statement", ast.Pass()
        elif ast.unparse(node.value) != "None":
            yield "returned value", ast.Return(ast.Constant(None))
    match node:
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                for other in _COMPARISONS[type(op)]:
                    yield "comparison", _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.BoolOp(op, values):
            yield "and, or", _with(node, op=ast.Or() if isinstance(op, ast.And) else ast.And())
            for index in range(len(values)):
                rest = _without(values, index)
                yield "and, or", _with(node, values=rest) if rest[1:] else rest[0]
        case ast.UnaryOp(ast.Not(), operand):
            yield "not", operand
        case ast.UnaryOp(ast.USub() | ast.Invert(), operand):
            yield "arithmetic", operand
        case ast.BinOp(op=op) | ast.AugAssign(op=op) if type(op) in _ARITHMETIC:
            yield "arithmetic", _with(node, op=_ARITHMETIC[type(op)]())
        case ast.Name(name, ast.Load()) if name in _OPPOSITES:
            yield "arithmetic", _with(node, id=_OPPOSITES[name])
        case ast.Constant(bool(value)):
            yield "constant", ast.Constant(not value)
        case ast.Constant(int(value) | float(value)):
            yield "constant", ast.Constant(value + 1)
        case ast.Constant(str(value)) if not re.search(r"\s", value):  # no wording of messages
            yield "constant", ast.Constant(f"X{value}")
        case ast.Call(keywords=keywords):
            for index in range(len(keywords)):
                yield "keyword argument", _with(node, keywords=_without(keywords, index))
        case ast.Attribute(ast.Name(owner) | ast.Attribute(attr=owner), member):
            members = enums.get(owner, ())
            if member in members and len(members) > 1:
                yield "enum member", _with(node, attr=members[members.index(member) - 1])
