"""Opening the pickles of format version 1, which name its classes by where they stood then.

Each of those names leads to a stand-in that only holds the fields. Together they are a model of format
version 1, and are migrated as a file would be.
"""

import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from shortlist.model.storage.migrations import VERSION_1_PARTS, migrated

if TYPE_CHECKING:
    from shortlist.model.fitted import Model

# These pickles also name `Solver` in `search.solver` and `Odds` in `search.problem`, which are still there.
_FORMER_HOMES = {
    "model": ("Model", "Fitted"),
    "policy": ("Policy", "Controls", "Threshold"),
    "scores": ("ScoreReader",),
    "conformal": ("Score",),
    "calibration": (),
    "calibration.temperature": ("Uncalibrated", "Temperature"),
    "calibration.matrix": ("MatrixScaling",),
    "calibration.binning": ("Binning",),
    "experts": (),
    "experts.expert": ("ConfusionExpert", "ContextualExpert"),
}


class _EstimatorHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in ("Shortlister", "load"):
            raise AttributeError(name)
        return getattr(sys.modules["shortlist"], name)


def make_findable() -> None:
    """Pickle imports `shortlist` before any module in it, so this is early enough."""
    sys.modules["shortlist.shortlister"] = _EstimatorHome("shortlist.shortlister")
    for home, names in _FORMER_HOMES.items():
        module = sys.modules.setdefault(f"shortlist.{home}", ModuleType(f"shortlist.{home}"))
        for name in names:
            setattr(module, name, type(name, (), {"__module__": module.__name__}))


def model_of(stand_in: object) -> "Model":
    # Imported here, as this module is loaded with the package, even for `shortlist --help`.
    from shortlist.model.fitted import Model
    from shortlist.model.storage.parts import decode, encode

    arrays: dict[str, Any] = {}

    def as_stored(value: Any) -> Any:
        name = type(value).__name__
        if name not in VERSION_1_PARTS:
            return encode(value, "array", arrays)
        fields = VERSION_1_PARTS[name][1].split()
        return {"type": name} | {field: as_stored(vars(value)[field]) for field in fields}

    header = migrated({"format_version": 1, "parameters": {}, "model": as_stored(stand_in)})
    return decode(header["model"], Model, lambda name, dtype: arrays[name].astype(dtype, copy=False))
