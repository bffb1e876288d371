"""The hierarchical Dirichlet process topic model."""
