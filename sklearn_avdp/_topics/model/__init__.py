"""The corpus, the state, and documents under fixed topics."""
