"""Turn what callers have (arrays, frames, formulas) into checked float64 arrays."""
