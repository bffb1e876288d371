"""The densities of what is the same in every component."""
