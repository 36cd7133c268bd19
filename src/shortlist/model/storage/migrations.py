"""Bringing the `model.json` of an earlier format version up to the present one, a version at a time."""

from collections.abc import Callable
from typing import Any

Header = dict[str, Any]

# Version 1 knew each part by the name of its class. These are their tags and fields.
VERSION_1_PARTS = {
    "Model": ("model", "labels column_names fitted"),
    "Fitted": ("fitted", "policy confusion alpha choice"),
    "Policy": ("policy", "reader calibrator expert rule controls"),
    "ScoreReader": ("score reader", "kind logit_scale"),
    "Uncalibrated": ("none", ""),
    "Temperature": ("temperature", "power floor"),
    "MatrixScaling": ("matrix", "temperature power bias slopes mixing"),
    "Binning": ("binning", "starts upper_edges rates"),
    "ConfusionExpert": ("confusion", "confusion"),
    "ContextualExpert": ("contextual", "base_odds truth_power pick_power"),
    "Solver": ("solver", "method max_size size_cost budget"),
    "Threshold": ("threshold", "score levels max_size"),
    "Score": ("conformal score", "method penalty free_ranks"),
    "Controls": ("controls", "show_from weights"),
}


def _class_names_to_tags(header: Header) -> Header:
    def tagged(value: Any) -> Any:
        if not isinstance(value, dict) or "array" in value:
            return value
        tag, fields = VERSION_1_PARTS[value["type"]]
        return {"tag": tag} | {field: tagged(value[field]) for field in fields.split()}

    return header | {"model": tagged(header["model"])}


def _unchanged(header: Header) -> Header:
    """Versions 3 and 4 only add fields, and their defaults describe a model of the version before."""
    return header


# The step from version 1 comes first. Add one whenever a release writes what the last could not read.
_STEPS: list[Callable[[Header], Header]] = [_class_names_to_tags, _unchanged, _unchanged]
FORMAT_VERSION = len(_STEPS) + 1


def migrated(header: Header) -> Header:
    for step in _STEPS[header["format_version"] - 1 :]:
        header = step(header)
    return header | {"format_version": FORMAT_VERSION}
