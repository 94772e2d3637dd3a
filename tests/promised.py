"""The public interface: each module's `__all__`, and the members that docs/python.md promises."""

import inspect
import re
from functools import cached_property
from importlib import import_module

from tests.support import ROOT

_PARTS = re.split(r"(?m)^## (.*)\n", (ROOT / "docs/python.md").read_text(encoding="utf-8"))
SECTIONS = {
    heading: text
    for heading, text in zip(_PARTS[1::2], _PARTS[2::2], strict=True)
    if heading.startswith("estimation")
}
NAMES = {
    f"{module}.{name}": getattr(import_module(module), name)
    for module in SECTIONS
    for name in import_module(module).__all__
}
MEMBERS = {
    f"{module}.{name}": re.findall(r"`(\w+)`", members)
    for module, text in SECTIONS.items()
    for name, members in re.findall(r"(?m)^\| `(\w+)` \|(.*)", text)
}


def function_behind(kind, member):
    """That of a method or a property; None for a plain attribute."""
    found = inspect.getattr_static(kind, member, None)
    if isinstance(found, property):
        return found.fget
    if isinstance(found, cached_property):
        return found.func
    return found if inspect.isfunction(found) else None


def is_property(path):
    kind, _, member = path.rpartition(".")
    found = inspect.getattr_static(NAMES.get(kind), member, None)
    return isinstance(found, property | cached_property)


# Everything public that has a docstring of its own.
DOCUMENTED = NAMES | {
    f"{path}.{member}": function
    for path, members in MEMBERS.items()
    for member in members
    if (function := function_behind(NAMES[path], member))
}
