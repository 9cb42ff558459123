"""What follows from an estimate: covariances, tests, limits, predictions and resamples."""
