"""The statistics: calibration, conformal scores, experts and measures. Arrays in, arrays out."""
