"""Compiled array mathematics. No names, no pandas, no files."""
