"""Parameters, declared once. Validation, ROS descriptors and the reference page all read this."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, TypeVar

from chicane_common.errors import InputError, unknown_name

Value = bool | int | float | str
V = TypeVar("V", bool, int, float, str)
S = TypeVar("S", bound="Settings")

_PUSH = 1.01
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class ParamSpec:
    """What one parameter means and which values it takes."""

    default: Value
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = True
    #: What a slider offers, where that is less than `limits`.
    slider: tuple[float, float] | None = None

    def nearest(self, value: Any) -> Any:
        """`value`, or the limit that it lies beyond."""
        if not (self.limits and isinstance(value, float)):
            return value
        return float(min(max(value, self.limits[0]), self.limits[1]))

    def parse(self, name: str, value: object) -> Value:
        """`value`, which may be text, as this parameter's type; or an `InputError` that says why not."""
        if isinstance(self.default, bool):
            if str(value).strip().lower() not in _TRUTH:
                raise InputError(f"{name} must be true or false, not {value!r}")
            return _TRUTH[str(value).strip().lower()]
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"{name} must be text, not {value!r}")
            if self.choices and value not in self.choices:
                raise unknown_name(name, value, self.choices)
            return value
        return self._parse_number(name, value)

    def _parse_number(self, name: str, value: object) -> int | float:
        try:
            number = float(str(value))
        except ValueError:
            raise InputError(f"{name} must be a number, not {value!r}") from None
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= number <= high:
            raise InputError(f"{name} must be from {low:g} to {f'{high:g} {self.unit}'.strip()}, not {value}")
        if isinstance(self.default, float):
            return number
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {value}")
        return int(number)


def param(
    default: V,
    meaning: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    live: bool = True,
    slider: tuple[float, float] | None = None,
) -> V:
    """Declare a field of a `Settings` dataclass. `live=False` means it is read once, at start-up."""
    if not isinstance(default, (bool, str)) and not (limits and -math.inf < limits[0] < limits[1] < math.inf):
        raise TypeError(f"a number needs finite limits, or rqt shows no slider: {meaning}")
    spec = ParamSpec(default, meaning, unit, limits, choices, live, slider)
    spec.parse("the default", default)
    return dataclasses.field(default=default, metadata={"spec": spec})


def group(kind: type[S]) -> S:
    """Nest one `Settings` class in another. Its parameters are named `field.parameter`."""
    return dataclasses.field(default_factory=kind, metadata={"group": kind})


@dataclass
class Settings:
    """Base of every set of parameters. Updates happen in place, so whoever holds it sees them."""

    #: Parameters whose values must rise in this order. Whole numbers may be equal.
    rising: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def specs(cls) -> dict[str, ParamSpec]:
        found: dict[str, ParamSpec] = {}
        for field in dataclasses.fields(cls):
            if "group" in field.metadata:
                found |= {f"{field.name}.{k}": spec for k, spec in field.metadata["group"].specs().items()}
            else:
                found[field.name] = field.metadata["spec"]
        return found

    @classmethod
    def from_values(cls: type[S], values: Mapping[str, object]) -> S:
        settings = cls()
        settings.update(values)
        return settings

    def values(self) -> dict[str, Value]:
        return {name: getattr(*self._locate(name)) for name in self.specs()}

    def update(self, changes: Mapping[str, object]) -> None:
        """Apply all of `changes`, or none and raise `InputError`."""
        specs = self.specs()
        parsed = {}
        for name, value in flatten(changes).items():
            if name not in specs:
                raise unknown_name("parameter", name, specs)
            parsed[name] = specs[name].parse(name, value)
        for target in (copy.deepcopy(self), self):
            for name, value in parsed.items():
                setattr(*target._locate(name), value)
            target._check_all()

    def pushed_by(self, name: str, value: float) -> dict[str, Value]:
        """The changes that keep `rising` in order, if `name` is set to `value`."""
        owner, own_name = self._locate(name)
        if own_name not in owner.rising:
            return {}
        pushed: dict[str, Value] = {}
        place, prefix = owner.rising.index(own_name), name.removesuffix(own_name)
        for sign, others in ((1, owner.rising[place + 1 :]), (-1, owner.rising[:place][::-1])):
            bound = value
            for other in others:
                if sign * (getattr(owner, other) - bound) > 0:
                    break
                pushed[prefix + other] = bound = bound if isinstance(bound, int) else bound * _PUSH**sign
        return pushed

    def check(self) -> None:
        """Override to refuse values that are wrong only in combination."""

    def _check_all(self) -> None:
        self.check()
        for low, high in pairwise(self.rising):
            below, above = getattr(self, low), getattr(self, high)
            if below > above or (below == above and isinstance(below, float)):
                raise InputError(f"{low} must be less than {high}")
        for member in vars(self).values():
            if isinstance(member, Settings):
                member._check_all()

    def _locate(self, name: str) -> tuple[Settings, str]:
        head, _, rest = name.partition(".")
        return getattr(self, head)._locate(rest) if rest else (self, head)


def flatten(nested: Mapping[str, object]) -> dict[str, Any]:
    """Nested mappings as one mapping with dotted names."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        if isinstance(value, Mapping):
            flat |= {f"{name}.{k}": v for k, v in flatten(value).items()}
        else:
            flat[str(name)] = value
    return flat
