"""Writes a page from plain tables. It knows no estimator."""
