"""Speed, memory and coverage, measured. `python -m benchmarks` is the race against the peers."""
