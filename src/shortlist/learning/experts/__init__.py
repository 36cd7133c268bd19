"""Models of how the expert errs, and how they are learnt from picks."""
