"""What both warm-ups share. Nothing here is exact."""
