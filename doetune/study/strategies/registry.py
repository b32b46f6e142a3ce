"""The strategies by name, and their keys as plain data."""

from dataclasses import MISSING, fields
from importlib import import_module
from typing import Any, Literal

from doetune.errors import InputError, unknown
from doetune.json_data import json_description
from doetune.study.strategies.protocol import Strategy

Method = Literal["sequential", "surface", "optuna", "compare", "sobol", "morris"]
METHODS: dict[str, tuple[str, str]] = {
    "sequential": ("sequential", "Sequential"),
    "surface": ("surface", "Surface"),
    "optuna": ("optuna.strategy", "Optuna"),
    "compare": ("compare", "Compare"),
    "sobol": ("sobol", "Sobol"),
    "morris": ("morris", "Morris"),
}
"""Each method's module in this package, and its class. A module is loaded only when its method is asked for."""
DEFAULT_METHOD: Method = "sequential"


def strategy_class(method: str) -> Any:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    module, name = METHODS[method]
    return getattr(import_module(f"{__package__}.{module}"), name)


def make_strategy(method: str, **keys: Any) -> Strategy:
    kind = strategy_class(method)
    known = {field.name: field for field in fields(kind) if field.init}
    for key in keys:
        if key not in known:
            raise InputError(f"for the method {method!r}: {unknown('key', key, [*known, 'confirm'])}")
    for key, field in known.items():
        if key not in keys and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"the method {method!r} needs {key}; add it")
    return kind(**keys)


def strategy_keys(strategy: Any) -> dict[str, Any]:
    """The keys that are set, from which `make_strategy` makes it again."""
    given = {field.name: getattr(strategy, field.name) for field in fields(strategy) if field.init}
    return {key: json_description(value) for key, value in given.items() if value is not None}
