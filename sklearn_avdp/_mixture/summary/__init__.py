"""From the draws to one answer, and prediction."""
