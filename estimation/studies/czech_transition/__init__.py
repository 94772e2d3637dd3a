"""Brázdik (2010) after its estimation: moments, and the announced switch to a peg."""
