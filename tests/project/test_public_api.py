"""Pins the public names, signatures and flags. Run this file to write the list anew."""

import importlib
import inspect
import re
from pathlib import Path

import cellsheet as cs
from cellsheet.cli import cellsheet as command_line

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return re.sub(r" at 0x\w+", "", str(inspect.Signature(bare)))


def describe(path, item):
    if not inspect.isclass(item):
        yield path + (signature(item) if inspect.isfunction(getattr(item, "py_func", item)) else "")
    elif not item.__module__.startswith("cellsheet"):
        yield path
    elif issubclass(item, Exception):
        yield f"{path}({', '.join(base.__name__ for base in item.__bases__)})"
    else:
        yield path + signature(item)
        own = [base for base in item.__mro__ if base.__module__.startswith("cellsheet")]
        for name in sorted({name for base in own for name in vars(base) if name[0] != "_"}):
            member = getattr(item, name)
            yield f"{path}.{name}" + (signature(member) if inspect.isroutine(member) else "")


def public_api():
    packages = [name for name in cs.__all__ if inspect.ismodule(getattr(cs, name))]
    for package in ["tissue", *packages]:
        module = importlib.import_module(f"cellsheet.{package}")
        for name in module.__all__:
            yield from describe(f"{package}.{name}", getattr(module, name))
    yield from describe("Parameter", cs.Parameter)
    yield from (f"cellsheet.{name}" for name in cs.__all__)
    for name, command in command_line.commands.items():
        yield from (
            f"$ {name} {flag}"
            for option in command.params
            for flag in option.opts + option.secondary_opts
        )


def test_the_public_interface_is_as_pinned():
    assert set(public_api()) == set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
