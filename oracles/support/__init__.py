"""What all three packages need: errors, validation, atomic files, progress and lazy imports."""
