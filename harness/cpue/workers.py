from harness.parallel.workers import Workers

__all__ = ["Workers"]
