"""Searches that need no solver: compiled ones for trees and lists, and a scan for a table."""
