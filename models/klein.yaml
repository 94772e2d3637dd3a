# Klein's Model I, for data/klein.csv.
method: 3sls
equations:
  consumption: C ~ P + P(-1) + (Wp + Wg)
  investment: I ~ P + P(-1) + K(-1)
  wages: Wp ~ X + X(-1) + (year - 1931)
instruments: G + T + Wg + year + P(-1) + K(-1) + X(-1)
tests:
  - consumption[P] = investment[P]
