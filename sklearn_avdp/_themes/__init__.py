"""Groups the topics of a fitted topic model into themes. All of it is heuristic."""
