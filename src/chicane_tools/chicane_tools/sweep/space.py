"""The parameters that a sweep varies, and the values that it may give them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chicane_bringup.profile import Profile
from chicane_common.errors import InputError, unknown_name
from chicane_common.runtime.params import ParamSpec, Value

MAX_STEPS = 1000


class Axis(NamedTuple):
    name: str
    #: Every value to try; or, if it `is_range`, the two ends of what to search.
    values: tuple[Value, ...]
    is_range: bool = False

    def at(self, share: float) -> Value:
        """`share` is from 0 to 1."""
        if not self.is_range:
            return self.values[min(int(share * len(self.values)), len(self.values) - 1)]
        low, high = map(float, self.values)
        value = low + share * (high - low)
        return round(value) if isinstance(self.values[0], int) else min(max(float(f"{value:.4g}"), low), high)


def parse_axes(texts: list[str], profile: Profile) -> list[Axis]:
    """Each is NAME=A,B,C or NAME=LOW:HIGH:COUNT for those values, or NAME=LOW:HIGH for any between."""
    sections = {"vehicle": profile.setup.vehicle, **profile.nodes}
    specs = {f"{node}.{name}": spec for node, each in sections.items() for name, spec in each.specs().items()}
    axes: dict[str, Axis] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        try:
            if not (equals and values):
                raise InputError(f"expected NAME=A,B,C or NAME=LOW:HIGH, not '{text}'")
            if name not in specs:
                raise unknown_name("parameter in this run", name, specs)
            if name in axes:
                raise InputError(f"{name} is given twice")
            axes[name] = _axis(name, values, specs[name])
        except InputError as error:
            raise InputError(error.cause, "--vary") from None
    return list(axes.values())


def _axis(name: str, text: str, spec: ParamSpec) -> Axis:
    if ":" not in text or not spec.limits:
        return Axis(name, tuple(dict.fromkeys(spec.parse(name, word.strip()) for word in text.split(","))))
    low, high, *count = text.split(":", 2)
    span = Axis(name, (spec.parse(name, low), spec.parse(name, high)), is_range=True)
    if not float(span.values[0]) < float(span.values[1]):
        raise InputError(f"the range of {name} must rise, and {text} does not")
    if not count:
        return span
    steps = int(ParamSpec(2, "", limits=(2, MAX_STEPS)).parse(f"the count of {name}", count[0]))
    return Axis(name, tuple(dict.fromkeys(map(span.at, np.linspace(0.0, 1.0, steps).tolist()))))
