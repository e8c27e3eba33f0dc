"""Everything that a user's program may rely on, as a flat mapping. Run as a script, it prints that of this checkout."""

import argparse
import inspect
import json
import sys
from unittest import mock

import numpy as np

import coarsefit
from coarsefit.cli.main import main
from coarsefit.study.config import Config

PRIVATE_CONSTRUCTORS = ("Ensemble", "Fit")
OF_AN_ENSEMBLE = ("x", "t", "shape", "attrs", "save")
CONDITIONING = [f"{part}_{fact}" for part in ("drift", "diffusion") for fact in ("rank", "condition")]
STABLE_DETAILS = {
    "settings": ["t", "gap", "chosen", "weights", "rule", "subsample", *CONDITIONING],
    "data": ["layout", "tracks", "samples", "dt", "starts", "paths"],
}


def arguments(name, function):
    yield name, "callable"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        how = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"{name}({parameter.name})", f"{how}, {default}"


def python_names(ensemble):
    for name in coarsefit.__all__:
        thing = getattr(coarsefit, name)
        if not inspect.isclass(thing):
            yield from arguments(name, thing)
        elif issubclass(thing, Exception):
            yield name, f"{[base.__name__ for base in thing.__bases__]}, exit status {thing.exit_status}"
        else:
            yield from [(name, "class")] if name in PRIVATE_CONSTRUCTORS else arguments(name, thing)
            owner, members = (ensemble, OF_AN_ENSEMBLE) if name == "Ensemble" else (thing, dir(thing))
            for member in (member for member in members if not member.startswith("_")):
                found = getattr(owner, member)
                yield from arguments(f"{name}.{member}", found) if callable(found) else [(f"{name}.{member}", "value")]


def flags():
    found, add = [], argparse.ArgumentParser.add_argument

    def record(parser, *names, **details):
        action = add(parser, *names, **details)
        found.append(action)
        return action

    # Flags come in the order of their subcommands, each of which begins with its --help.
    group = type(argparse.ArgumentParser().add_argument_group())
    with (
        mock.patch.object(argparse.ArgumentParser, "add_argument", record),
        mock.patch.object(group, "add_argument", record),
        mock.patch.object(sys, "stdout"),
    ):
        main(["systems"])
    commands = iter(["", "systems", "simulate", "fit", "plan", "theory"])
    for action in found:
        if action.dest == "help":
            command = f"coarsefit {next(commands)}".strip()
        for name in action.option_strings or [action.dest.upper()]:
            kind = getattr(action.type, "__name__", "str")
            yield f"{command} {name}", f"{kind}, {action.nargs}, {'required' if action.required else action.default}"
            yield from ((f"{command} {name} {choice}", "choice") for choice in action.choices or ())


def config_keys():
    schema = Config.model_json_schema()

    def walk(node, place):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for key, entry in node.get("properties", {}).items():
            default = "required" if key in node.get("required", ()) else entry.get("default")
            yield f"{place}.{key}", f"{float(default) if type(default) is int else default}".partition("{'")[0]
            yield from walk(entry, f"{place}.{key}")
        inner = [node.get("items"), node.get("additionalProperties"), *node.get("patternProperties", {}).values()]
        for entry in filter(lambda entry: isinstance(entry, dict), inner + node.get("anyOf", [])):
            yield from walk(entry, place)
        yield from ((f"{place} {choice}", "choice") for choice in node.get("enum", ()))

    return walk(schema, "config")


def result_keys(ensemble):
    walk = np.random.default_rng(0).normal(size=500).cumsum()
    fits = {method: coarsefit.fit(ensemble, "x, 2*x", "1", method=method) for method in ("auto", "paper", "classical")}
    for label, fit in (fits | {"series": coarsefit.fit(walk, "x, 2*x", "1", dt=1)}).items():
        for key, value in fit.to_dict().items():
            yield f"json of {label}: {key}", type(value).__name__
            inner = value[0] if isinstance(value, list) else value
            for detail in inner if isinstance(inner, dict) else ():
                if detail in STABLE_DETAILS.get(key, [detail]):
                    yield f"json of {label}: {key}.{detail}", type(inner[detail]).__name__
    yield from ((f"frame: {column}", f"at {place}") for place, column in enumerate(fit.to_frame()))
    yield from ((f"warning.{name}", "value") for name in ("code", "message") if hasattr(fit.warnings[0], name))
    plan = coarsefit.plan("ou", error=0.2, t=0.1, dt=0.01).to_dict()
    yield from ((f"json of plan: {key}", type(value).__name__) for key, value in plan.items())
    yield from ((f"json of plan: {key}.{inner}", "value") for key in ("settings", "terms") for inner in plan[key])
    yield from ((f"Ensemble.attrs: {key}", "value") for key in ensemble.attrs)


def surface():
    ensemble = coarsefit.simulate("ou", starts="-1:1:5", paths=40, t=0.1, dt=0.01)
    return dict([*python_names(ensemble), *flags(), *config_keys(), *result_keys(ensemble)])


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
