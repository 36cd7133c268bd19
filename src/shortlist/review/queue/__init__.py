"""Which case goes to which expert, with which labels, and what comes of the answers."""
