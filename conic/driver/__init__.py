"""The Python around the compiled loop: runs, retries, the log, and the status that they earn."""
