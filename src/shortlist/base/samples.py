"""How large a sample each step of fitting and checking takes, so that its time and memory have a bound."""

from typing import NamedTuple


class SampleLimit(NamedTuple):
    """A row is a case or a pick, and has a cell for each label."""

    most_rows: int
    """More than this would add little."""
    most_cells: int
    """With many labels, this sets a lower limit."""
    fewest_rows: int = 1

    def rows(self, n_labels: int) -> int:
        """The size of the sample.

        >>> SampleLimit(500, 10_000).rows(4), SampleLimit(500, 10_000).rows(100)
        (500, 100)
        """
        return min(self.most_rows, self.rows_in_memory(n_labels))

    def rows_in_memory(self, n_labels: int) -> int:
        return max(self.fewest_rows, self.most_cells // n_labels)


# These count cases.
MATRIX_CALIBRATION = SampleLimit(20_000, 8_000_000)
CONTEXTUAL_EXPERT = SampleLimit(10_000, 1_500_000, 100)
YARDSTICK = SampleLimit(20_000, 400_000, 100)
TRIALS = SampleLimit(20_000, 1_000_000, 200)
LEARNERS_WEIGHTS = SampleLimit(2_000, 100_000, 200)

# These count picks.
WEIGHING = SampleLimit(4_000, 2_000_000)
WITHOUT_A_TRUTH = SampleLimit(50_000, 5_000_000)
LATENT_TRUTH = SampleLimit(10_000, 600_000)
EXPECTATIONS = SampleLimit(5_000, 100_000)
CHECKING = SampleLimit(20_000, 200_000)
