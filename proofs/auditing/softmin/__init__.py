"""The audit of exponential weights: `softmin`, and textbook Exp4."""
