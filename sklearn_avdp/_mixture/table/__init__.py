"""From a table as people have it to the matrix that the sampler clusters, and back."""
