"""The warm-up, which may use any heuristic."""
