"""Other people's learners, to compare with."""
