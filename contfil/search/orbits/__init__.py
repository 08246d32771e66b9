"""One orbit, followed until it has a verdict."""
