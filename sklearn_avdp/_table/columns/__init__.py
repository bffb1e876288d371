"""What each column holds: from its entries to floats, and back."""
