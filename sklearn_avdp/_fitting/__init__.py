"""The base estimator, its parameters, the driver of the chains, progress and saving."""
