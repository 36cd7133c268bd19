"""A model over a file of any size, a batch at a time, here or on a cluster."""
