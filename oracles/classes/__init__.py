"""Policies, the kinds of class that they form, and the side constraints that narrow a class."""
