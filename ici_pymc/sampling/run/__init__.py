"""The run loop: budgets, workers and checkpoints."""
