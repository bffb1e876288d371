"""What both models share: compilation, random streams, threads and the driver."""
