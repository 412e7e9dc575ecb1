"""Whether every call that a release's list of names allows still means the same."""

import ast
import re

_LINE = re.compile(r"(?P<name>[\w.]+(?:: (?:async )?\w+)?)(?P<rest>.*)")


def breaks(released, today, protocols=()):
    """What is wrong with today's lines. `protocols` are the classes that users implement."""
    old, new = (dict(_LINE.fullmatch(line).groups() for line in each) for each in (released, today))
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif was != new[name] and not _still_allows(was, new[name], name, protocols):
            yield f"{name}{was} became {new[name]}"
    for name in new.keys() - old.keys():
        if (owner := name.partition(":")[0]) in protocols and owner in old:
            yield f"{name} is new, and a user's own class lacks it"


def _still_allows(was, now, name, protocols):
    if name.partition(":")[0] in protocols:  # the library is the caller
        return False
    if was.startswith(" = "):  # a union may grow; a member's value is a union of one
        return set(was[3:].split(" | ")) <= set(now[3:].split(" | "))
    if not now.startswith("(") or (":" in name and not was):  # a property became a method
        return False
    old, new = _parameters(was or "()"), _parameters(now)
    optional = all(new[added][1] is not None for added in new.keys() - old.keys())
    return optional and all(
        each in new and place in (None, new[each][0]) and default in (None, new[each][1])
        for each, (place, default) in old.items()
    )


def _parameters(text):
    """For each name, its place if it can be given by position, and its default."""
    given = ast.parse(f"def f{text}: pass").body[0].args
    positional = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    found = {}
    for place, (argument, default) in enumerate(zip(positional, defaults, strict=True)):
        name = place if argument in given.posonlyargs else argument.arg
        found[name] = place, default and ast.unparse(default)
    for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True):
        found[argument.arg] = None, default and ast.unparse(default)
    if given.vararg:
        found["*"] = len(positional), "()"
    if given.kwarg:
        found["**"] = None, "{}"
    return found
