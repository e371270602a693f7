"""The paper's algorithm, and the learners that are derived from it."""
