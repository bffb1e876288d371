"""Groups the components of a fitted mixture into clusters. All of it is a heuristic."""
