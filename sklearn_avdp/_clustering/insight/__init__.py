"""What a fit says about its clusters, beyond the labels."""
