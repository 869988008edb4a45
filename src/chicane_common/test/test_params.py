from dataclasses import dataclass

import pytest

from chicane_common.errors import InputError
from chicane_common.runtime.params import Settings, group, param


@dataclass
class Band(Settings):
    low: float = param(1.0, "Low", "m", (0.0, 9.0))
    high: float = param(2.0, "High", "m", (0.0, 9.0))

    def check(self):
        if self.low > self.high:
            raise InputError("low must not exceed high")


@dataclass
class Example(Settings):
    count: int = param(3, "Count", "", (0, 10))
    on: bool = param(False, "On")
    form: str = param("a", "Form", choices=("a", "b"))
    band: Band = group(Band)


def test_text_and_integers_become_the_declared_type():
    made = Example.from_values({"count": "4", "on": "True", "band": {"high": 5}})
    assert made.values() == {"count": 4, "on": True, "form": "a", "band.low": 1.0, "band.high": 5.0}
    assert isinstance(made.band.high, float)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"count": 11}, "from 0 to 10"),
        ({"count": 1.5}, "whole number"),
        ({"count": True}, "a number"),
        ({"band.low": "nan"}, "from 0 to 9 m"),
        ({"on": "maybe"}, "true or false"),
        ({"form": "c"}, "Valid: a, b"),
        ({"cuont": 1}, "Did you mean 'count'"),
        ({"band.low": 3}, "must not exceed"),
    ],
)
def test_a_bad_value_is_refused_with_a_reason_and_changes_nothing(changes, cause):
    example = Example()
    with pytest.raises(InputError, match=cause):
        example.update({"band.high": 2.5, **changes})
    assert example == Example()
