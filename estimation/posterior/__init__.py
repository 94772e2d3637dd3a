"""Prior times likelihood, from objects or from files; checks and identification."""
