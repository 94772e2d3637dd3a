"""Expressions, their exact derivatives, and their translation into tapes."""
