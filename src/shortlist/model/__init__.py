"""What a fitted model is, how it runs and explains itself, and how it is stored."""
