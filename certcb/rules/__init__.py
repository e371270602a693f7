"""`solve`, and a fitted rule or a plan as a thing to keep: it predicts, saves and exports."""
