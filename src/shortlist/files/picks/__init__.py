"""From a table to people's picks."""
