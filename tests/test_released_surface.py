"""What has been released stays. fixtures/surface_0_1.json is `surface()` at f2036c0, and is never written again."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import analytic
import fcp_pymc as fcp
from fcp_pymc.api.detection import METHODS
from fcp_pymc.cli.arguments import parser
from fcp_pymc.reading.notes import Options

RELEASED = Path(__file__).parent / "fixtures" / "surface_0_1.json"


def arguments(function):
    """Each argument's kind, its place if it can be passed by position, and its default."""
    described = {}
    for place, (name, p) in enumerate(inspect.signature(function).parameters.items()):
        plain = isinstance(p.default, str | int | float | None)
        default = "required" if p.default is p.empty else repr(p.default) if plain else "optional"
        described[name] = [p.kind.name, place if p.kind <= p.POSITIONAL_OR_KEYWORD else None, default]
    return described


def members(kind):
    own = {name for base in kind.__mro__ if base.__module__ != "builtins" for name in vars(base)}
    names = own | {field.name for field in (fields(kind) if is_dataclass(kind) else ())}
    return sorted(name for name in names if not name.startswith("_"))


def names():
    found = {}
    for package in (analytic, fcp, fcp.plots, fcp.extensions):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[path] = arguments(thing) if callable(thing) and not is_error else {}
            if inspect.isclass(thing) and name != "JumpStep":  # whose members are PyMC's
                for member in members(thing):
                    value = getattr(thing, member, None)
                    found[f"{path}.{member}"] = arguments(value) if inspect.isroutine(value) else {}
    return found


def flags():
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    return {
        name: {
            flag: dict.fromkeys(action.choices or ()) for action in command._actions for flag in action.option_strings
        }
        for name, command in commands.items()
    }


def outputs(**options):
    curves = np.random.default_rng(0).normal(size=(40, 4)) + 5 * (np.arange(40) >= 15)[:, None]
    result = fcp.detect(curves, **options)
    as_json = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    keys = {"json": as_json, "json row": as_json["change_points"][0], "settings": result.settings}
    return {name: dict.fromkeys(values) for name, values in keys.items()} | {
        "noise": {name: None if value is None else type(value).__name__ for name, value in as_json["noise"].items()},
        "table": {name: place for place, name in enumerate(result.table.columns)},
        "changes": {name: list(values.dims) for name, values in result.changes.variables.items()},
        "tree": dict.fromkeys(members(type(result.tree))),
    }


def surface():
    options = {name: dict.fromkeys(field.name for field in fields(kind)) for name, kind in METHODS.items()}
    return {
        "names": names(),
        "flags": flags(),
        "options": options | {"reading": dict.fromkeys(field.name for field in fields(Options))},
        "outputs": {"default": outputs(), "paper": outputs(method="paper"), "model": outputs(model="ar1")},
    }


def lost(released, current, path=""):
    """The places at which ``current`` lacks or alters what was released. None stands for any value."""
    if not isinstance(released, dict):
        return [] if released is None or released == current else [f"{path} was {released}, and is {current}"]
    gone = [f"{path}/{key} is gone" for key in released if key not in current]
    return gone + [
        loss for key in released if key in current for loss in lost(released[key], current[key], f"{path}/{key}")
    ]


@pytest.fixture(scope="module")
def released():
    return json.loads(RELEASED.read_text("utf-8"))


def test_nothing_released_is_gone_or_altered(released):
    assert lost(released, surface()) == []


def test_new_arguments_are_optional(released):
    now = names()
    new = [(path, name) for path, old in released["names"].items() for name in now[path].keys() - old.keys()]
    assert [(path, name) for path, name in new if now[path][name][2] == "required"] == []


def test_a_loss_is_noticed():
    assert lost({"f": {"a": 0, "b": 1, "c": None}}, {"f": {"b": 0, "c": 5, "d": 1}}) == [
        "/f/a is gone",
        "/f/b was 1, and is 0",
    ]
