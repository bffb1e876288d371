"""The geometry of the rows: valleys between components, thin curves, and planes."""
