"""The simulated car, its sensors and the scoring."""

import chicane_common  # noqa: F401 (it keeps our former module paths importable)
