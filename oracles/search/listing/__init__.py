"""Lists the policies of a small model class, with no LP."""
