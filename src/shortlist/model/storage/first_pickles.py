"""Opening the pickles of format version 1, which name classes by the modules that held them then.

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
_VERSION_1_MODULES = {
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


class _EstimatorModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in ("Shortlister", "load"):
            raise AttributeError(name)
        return getattr(sys.modules["shortlist"], name)


def register_old_modules() -> None:
    """Add the old modules to `sys.modules`. Pickle imports `shortlist` first, and that calls this."""
    sys.modules["shortlist.shortlister"] = _EstimatorModule("shortlist.shortlister")
    for path, names in _VERSION_1_MODULES.items():
        module = sys.modules.setdefault(f"shortlist.{path}", ModuleType(f"shortlist.{path}"))
        for name in names:
            setattr(module, name, type(name, (), {"__module__": module.__name__}))


def model_of(stand_in: object) -> "Model":
    """Convert the unpickled stand-in for a model of version 1 into a model of this release."""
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
