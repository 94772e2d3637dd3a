"""From the text of a Dynare file to a `Definition`."""
