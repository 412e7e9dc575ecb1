"""Getting changed code into a process: on import, or into functions that are already there."""

import ast
import gc
import sys
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType

from tests.mutation.operators import statement_key


def import_from_trees(trees, **names):
    """From now on these paths are imported from these trees, with `names` among their globals."""
    by_file = {str(Path(path).resolve()): tree for path, tree in trees.items()}

    class Loader(SourceFileLoader):
        def exec_module(self, module):
            vars(module).update(names)
            exec(compile(by_file[self.path], self.path, "exec", dont_inherit=True), vars(module))

    class Finder:
        @staticmethod
        def find_spec(name, path, target=None):
            spec = PathFinder.find_spec(name, path) if name.startswith("ocpp_tx.") else None
            if spec is None or spec.origin not in by_file:
                return None
            spec.loader = Loader(name, spec.origin)
            return spec

    sys.meta_path.insert(0, Finder)


def traced_tree(path, source):
    """Each statement of a function first calls `_reached` with its key."""
    tree = ast.parse(source)
    inside = {
        node
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
    }
    for node in inside:
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list):
                block[:] = [each for statement in block for each in _traced(path, statement)]
    return ast.fix_missing_locations(tree)


def _traced(path, statement):
    key = ast.Constant("{}:{}:{}".format(*statement_key(path, statement)))
    call = ast.Expr(ast.Call(ast.Name("_reached", ast.Load()), [key], []))
    return ast.copy_location(call, statement), statement


def live_functions():
    """Every function of this process, by its file and qualified name."""
    found = {}
    gc.unfreeze()  # the tests' plugin freezes what is imported, which hides it from the collector
    for each in gc.get_objects():
        if type(each) is FunctionType:
            code = each.__code__
            found.setdefault((code.co_filename, code.co_qualname), []).append(each)
    return found


def swap_function(mutant, tree, functions):
    file = str(Path(mutant.path).resolve())
    codes = _codes(compile(tree, file, "exec", dont_inherit=True))
    new = {code.co_firstlineno: code for code in codes if code.co_qualname == mutant.function}
    for function in functions[file, mutant.function]:
        function.__code__ = new[function.__code__.co_firstlineno]


def _codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def forget_cached_results(packages):
    for name, module in list(sys.modules.items()):
        if name.startswith(packages):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()
