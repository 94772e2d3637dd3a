"""Run folders: what a fit leaves on disk."""
