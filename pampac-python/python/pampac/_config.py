"""A config that is given as nested dicts, in the form that the native code reads."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

_CHOICES = {
    "corrector",
    "scheduler",
    "lambda.direction",
    "stability.eigensolver",
    "orbits.method",
    "corrector.Gmres.forcing",
    "stop.when",
}
"""The keys whose values begin with the name of a choice."""
_WITH_OPTIONS = {"Gmres", "Pipeline", "Tree"}


def as_json(config: Mapping[str, Any], bounds: tuple[float, ...] | None) -> str:
    """With one key on each line."""
    plain = _plain(config, "")
    if bounds is not None and isinstance(plain.setdefault("lambda", {}), dict):
        # The arguments override these, and have their own checks.
        plain["lambda"].update(min=0.0, max=1.0)
    return json.dumps(plain, indent=1)


def _choice(name: object) -> str:
    """As a config file spells it: "dense-lu" and "DenseLu" are the same."""
    words = str(name).replace("_", "-").split("-")
    return "".join(
        word.capitalize() if word.isupper() else word[:1].upper() + word[1:] for word in words
    )


def _plain(value: Any, path: str) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if path in _CHOICES and isinstance(value, str):
        return {_choice(value): {}} if _choice(value) in _WITH_OPTIONS else _choice(value)
    if isinstance(value, Mapping):
        keys = {key: _choice(key) if path in _CHOICES else str(key) for key in value}
        return {
            name: _plain(value[key], f"{path}.{name}".lstrip(".")) for key, name in keys.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(entry, path) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not np.isfinite(value):
        raise ValueError(f"config has {path} = {value}; it must be finite")
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"config has {path} of type {type(value).__name__}; it must be plain data")
