"""Three ways to find themes: among whole topics, tokens or whole documents."""
