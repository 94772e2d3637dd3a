"""One folder for each paper: its recipe, its published numbers and its figures."""

SUBJECTS = {
    "czech": "Brázdik: the posterior of a Czech small open economy",
    "czech-transition": "Brázdik: an announced switch to a peg",
    "ems": "Basevi and Calzolari: multilateral exchange rates",
    "currency-substitution": "Volkan: currency substitution",
    "forward-settlement": "Franciscão: deliverable and non-deliverable forwards",
    "liquidity-constraints": "Adda and Boucekkine: liquidity constraints",
}
