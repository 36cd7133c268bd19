"""What every other part shares: array types, checks, label names, the log of picks, whole writes."""
