"""The compiled searches for scorecards and checklists."""
