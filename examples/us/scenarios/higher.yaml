name: Higher, by surprise
conditions:
  interest_rate: [4.5, 4.5, 4.5, 4.5]  # from the first quarter after the data
shocks: [e_policy]
