# What the model's own equations do not describe. The names have priors in priors/priors.csv.
volatility:
  - {first: 2008Q4, last: 2009Q1, scale: crisis}
  - {first: 2020Q2, last: 2020Q3, scale: pandemic, decay: fading}

# Two spells at the lower bound. In each quarter, people expect the spell to last `expected`
# quarters, counting that one.
holds:
  - {variable: interest_rate, replaces: Policy rule, value: 0.125, first: 2009Q1, last: 2015Q4, expected: 4}
  - {variable: interest_rate, replaces: Policy rule, value: 0.125, first: 2020Q2, last: 2022Q1, expected: 4}
