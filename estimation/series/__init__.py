"""From users' files to dated tables."""
