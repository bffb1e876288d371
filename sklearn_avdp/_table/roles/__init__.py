"""The tests that decide which part a column plays."""
