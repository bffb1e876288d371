"""Exact moves only: everything here leaves the posterior invariant."""
