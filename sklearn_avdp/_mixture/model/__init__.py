"""The state, the priors, and the algebra of one component."""
