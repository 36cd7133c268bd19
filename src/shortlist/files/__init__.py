"""Tables in and out: the only place that knows of encodings and columns."""
