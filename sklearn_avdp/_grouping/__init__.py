"""What the clustering and the themes share: a base estimator, and trees."""
