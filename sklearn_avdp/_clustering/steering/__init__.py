"""What an earlier fit, known rows and edits do to the clusters. No sampler hears of them."""
