"""What both samplers are built from: compilation, vectors, random draws and threads."""
