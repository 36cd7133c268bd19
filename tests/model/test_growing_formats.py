from __future__ import annotations

import pickle
import pickletools
from dataclasses import dataclass, field
from typing import ClassVar

import pytest

import shortlist
from shortlist.model.storage import archive
from shortlist.model.storage.parts import decode, encode


@dataclass
class Before:
    TAG: ClassVar[str] = "part"
    power: float


@dataclass
class After:
    TAG: ClassVar[str] = "part"
    exponent: float = field(metadata={"key": "power"})
    floor: float | None = None


def test_a_part_may_be_renamed_and_gain_a_field():
    assert decode(encode(Before(2.0), "part", {}), After, None) == After(2.0)


def test_a_field_is_never_dropped_in_silence():
    with pytest.raises(ValueError, match="unexpected field floor"):
        decode(encode(After(2.0, 0.1), "part", {}), Before, None)


def test_a_parameter_that_a_file_lacks_has_its_default(simulated, tmp_path):
    archive.write(tmp_path / "model", {"method": "exact"}, archive.read(simulated.path)[1])
    assert shortlist.load(tmp_path / "model").get_params() == simulated.model.get_params()
    archive.write(tmp_path / "model", {"colour": "red"}, archive.read(simulated.path)[1])
    with pytest.raises(ValueError, match="unknown parameter colour"):
        shortlist.load(tmp_path / "model")


def test_a_pickle_names_nothing_that_could_move(simulated):
    steps = pickletools.genops(pickle.dumps(simulated.model, protocol=3))
    assert [name for step, name, _ in steps if step.name == "GLOBAL"] == ["shortlist _blank_shortlister"]
