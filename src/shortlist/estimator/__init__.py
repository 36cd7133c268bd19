"""`Shortlister`, and the reading of its arguments."""
