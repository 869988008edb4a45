"""A vehicle file with fitted values."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import yaml

from chicane_bringup.layers import FORMAT_VERSION, Layer
from chicane_tools.identify.fit import Fit


def vehicle_text(base: Layer, fit: Fit) -> str:
    """Everything in the base's file carries over, as it may tune nodes too."""
    fitted = {name: estimate for name, estimate in fit.estimates.items() if not estimate.left_because}
    settings: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in base.settings.items():
        target, _, parameter = name.partition(".")
        settings[target][parameter] = value
    settings["vehicle"] |= {name: estimate.value for name, estimate in fitted.items()}
    if "friction" in fitted:  # the floor may have changed, so the car checks it before it goes fast
        settings["vehicle"]["tyres"], settings["setup"]["learn"] = "pacejka", True
    sections = {"nodes": base.nodes, "topics": base.topics, "settings": dict(settings)}
    content = {"version": FORMAT_VERSION, **{name: section for name, section in sections.items() if section}}
    notes = [
        f"#   {name}: standard error {estimate.standard_error:.2g}"
        if name in fitted
        else f"#   {name}: not fitted; it {estimate.left_because}"
        for name, estimate in fit.estimates.items()
    ]
    return "\n".join(["# Fitted by `chicane identify`.", *notes, yaml.safe_dump(content, sort_keys=False)])
