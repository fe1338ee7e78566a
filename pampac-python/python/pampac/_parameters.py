"""Named parameters, and the arguments that say which of them vary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._callbacks import real_array

Values = Mapping[str, float]


def number(parameter: object, what: str = "the parameter") -> float:
    """A parameter at the start."""
    if np.iscomplexobj(parameter):  # type: ignore[arg-type]
        raise TypeError(f"{what} is complex; it must be one real number")
    value = real_array(parameter, what)
    if value.size != 1:
        raise ValueError(f"{what} has shape {value.shape}; it must be one number")
    return float(value.item())


def _require_known(names: Mapping[str, object], values: Values, what: str) -> None:
    for name in names:
        if name not in values:
            raise ValueError(f"{what} names {name!r}; the parameters are {', '.join(values)}")


def named(given: float | Values, options: dict[str, Any]) -> tuple[float, dict[str, float]]:
    """λ at the start, and all values if they have names. `options` then gets the name to vary."""
    if not isinstance(given, Mapping):
        if options.get("vary") is not None:
            raise TypeError('vary needs named parameters; give a dict, such as {"a": 0, "b": 1}')
        return number(given), {}
    if not given or not all(isinstance(name, str) and name for name in given):
        raise TypeError("the parameters must have names that are text, and be one at least")
    values = {name: number(value, f"the parameter {name}") for name, value in given.items()}
    for name, value in values.items():
        if not np.isfinite(value):
            raise ValueError(f"the parameter {name} is {value}; it must be finite")
    bounds = options.get("bounds")
    candidates = list(bounds if isinstance(bounds, Mapping) else values)
    if options.get("vary") is None and len(candidates) != 1:
        raise ValueError(f"say which parameter varies, as with vary={next(iter(values))!r}")
    vary = options["vary"] = options.get("vary") or candidates[0]
    _require_known({vary: None}, values, "vary")
    for key in "bounds", "targets":
        if isinstance(by_name := options.get(key), Mapping):
            _require_known(by_name, values, key)
            options[key] = by_name.get(vary)
    return values[vary], values


def pair(values: Values, varied: str, options: dict[str, Any]) -> tuple[str, object, object]:
    """The name, the bounds and the targets of a second parameter. `options` keeps the first's."""
    bounds, targets = options.get("bounds"), options.get("targets") or {}
    if not isinstance(bounds, Mapping) or len(bounds) != 2 or not isinstance(targets, Mapping):
        example = ", ".join(f"{name!r}: (min, max)" for name in list(values)[:2])
        raise TypeError(f"give bounds={{{example}}} for two parameters, and any targets likewise")
    _require_known(bounds, values, "bounds")
    for name in targets:
        if name not in bounds:
            raise ValueError(f"targets names {name!r}, which has no bounds and so does not vary")
    first, second = sorted(bounds, key=lambda name: name != varied)
    options.update(vary=first, bounds=bounds[first], targets=targets.get(first))
    return second, bounds[second], targets.get(second, [])
