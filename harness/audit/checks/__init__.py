"""The general checks. Each yields relations to be judged, or findings that need no arithmetic."""
