"""The reader of Dynare's language: macros, then statements, then a grammar for each."""
