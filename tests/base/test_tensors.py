import numpy as np
import pytest

import shortlist


class Tensor:
    """Refuses NumPy where a PyTorch tensor does."""

    def __init__(self, values, requires_grad=False, bfloat16=False):
        self.values, self.requires_grad, self.bfloat16 = np.float32(values), requires_grad, bfloat16

    def numpy(self):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        if self.bfloat16:
            raise TypeError("Got unsupported ScalarType BFloat16")
        return self.values

    def __array__(self, dtype=None, copy=None):
        return self.numpy()

    def detach(self):
        return Tensor(self.values, False, self.bfloat16)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, self.requires_grad)

    def is_floating_point(self):
        return True

    def element_size(self):
        return 2 if self.bfloat16 else 4


@pytest.mark.parametrize("kind", ["requires_grad", "bfloat16"])
def test_tensors_that_numpy_cannot_read(task, kind):
    plain, tensor = np.float32(task.scores), Tensor(task.scores, **{kind: True})
    expected = shortlist.Shortlister("exact").fit(plain, task.truth, task.picks).predict(plain).labels
    model = shortlist.Shortlister("exact").fit(tensor, task.truth, task.picks)
    assert model.predict(tensor).labels == expected
    assert model.predict([Tensor(row, **{kind: True}) for row in plain]).labels == expected
    assert shortlist.solve(tensor, task.confusion).labels == shortlist.solve(plain, task.confusion).labels
