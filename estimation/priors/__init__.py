"""Prior families, the joint prior, its table, and unbounded coordinates."""
