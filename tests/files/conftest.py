import pytest


@pytest.fixture(autouse=True)
def always(in_scratch_folder):
    """These tests name their files by relative paths."""
