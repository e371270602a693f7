"""The statements, relaxations and bounds, with no run in sight."""
