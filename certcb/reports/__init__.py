"""What every page is made of: templates and plots. Each job keeps its own page."""
