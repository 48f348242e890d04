"""The user's table in memory: its columns as R holds them, and their names."""
