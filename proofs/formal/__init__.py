"""The regret theorem in Coq, and the code that compiles it and ties it to the rest."""
