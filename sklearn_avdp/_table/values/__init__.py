"""How values came to be recorded: rounded, bounded, long-tailed, derived or repeated."""
