"""Scores for clusterings and for topic models."""

from ._pairs import pair_f1_score, pair_f1_scorer, pair_precision_recall_f1
from ._topics import completion_perplexity, neg_perplexity_scorer, topic_coherence

__all__ = [
    "completion_perplexity",
    "neg_perplexity_scorer",
    "pair_f1_score",
    "pair_f1_scorer",
    "pair_precision_recall_f1",
    "topic_coherence",
]
