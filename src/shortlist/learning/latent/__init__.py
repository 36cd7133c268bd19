"""The truth as a latent variable: what picks and scores show together, on cases whose truth is unknown."""
