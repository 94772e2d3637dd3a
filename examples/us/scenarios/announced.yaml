name: Higher, announced
conditions:
  interest_rate: [4.5, 4.5, 4.5, 4.5]
shocks: [e_policy]
anticipated: true
