"""One folder for each paper: its recipe, its published numbers and its figures."""
