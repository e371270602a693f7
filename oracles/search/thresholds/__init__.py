"""The best tree over every threshold of some ordered columns, with no feature made for any threshold."""
