"""From any table to the rows that a model learns from, and back. It knows no model."""
