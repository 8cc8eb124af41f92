"""The public names, parameters and flags, as plain data.

`python -m tests.interface > tests/released.json` records them for a release.
"""

import argparse
import inspect
import json

import pyvare
import r_bridge
from pyvare import interop
from pyvare.cli.main import _parser
from r_bridge.__main__ import parser


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [item.name, item.kind.name, None if item.default is item.empty else repr(item.default)]
        for item in parameters
        if item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL)
    ]


def _flags(command, name):
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield f"{name} {word}"
                yield from _flags(inner, f"{name} {word}")
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def describe():
    names = {}
    for module in (pyvare, interop, r_bridge):
        # Reading `converter` would start R.
        for name in sorted(set(module.__all__) - {"converter"}):
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            # A Fit is made by the estimators alone.
            names[full] = [] if item is pyvare.Fit else _parameters(item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                for member, value in inspect.getmembers(item):
                    if not member.startswith("_") and not hasattr(tuple, member):
                        names[f"{full}.{member}"] = _parameters(value)
    return {"names": names, "flags": [*_flags(_parser(), "pyvare"), *_flags(parser(), "r_bridge")]}


if __name__ == "__main__":
    interface = describe()
    lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface["names"].items())
    print(f'{{"names": {{\n{lines}\n}},\n"flags": {json.dumps(interface["flags"], indent=0)}}}')
