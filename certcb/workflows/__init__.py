"""The jobs that a command does from start to end: run, solve and report."""
