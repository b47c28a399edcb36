"""What each command does. Each takes the parsed command line, and imports only what it needs."""

__all__: list[str] = []
