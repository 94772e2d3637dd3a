# What `dvc repro` computes. Paths start from this file's folder.

observables:
  # Point this at another file with the same columns, such as one with import prices.
  levels: data/czech_levels.csv
  sample: {first: 1998Q1, last: 2007Q2}
  # STL on the logarithm, from `first` to the sample's end.
  seasonal: {series: [cz_cpi, ea_hicp], first: 1996Q1, window: 13}
  hp_lambda: 1600
  # Rounded so that the last bits of a platform's arithmetic cannot make a fit look stale.
  decimals: 4
  # growth: annualised log difference, in %. log: 100 times the logarithm.
  series:
    gdp_growth: {of: cz_gdp, transform: growth}
    inflation: {of: cz_cpi, transform: growth}
    import_inflation: {of: cz_import_prices, transform: growth}
    interest_rate: {of: pribor_3m}
    real_exchange_rate: {of: [czk_per_eur, ea_hicp], per: cz_cpi, transform: log}
    foreign_inflation: {of: ea_hicp, transform: growth}
    foreign_interest_rate: {of: euribor_3m}
    foreign_output_gap: {of: ea_gdp, transform: log}

czech:
  model: models/czech.mod
  priors: priors/czech.csv
  sampling: {seed: 1, sampler: auto, min_ess: 2000, max_r_hat: 1.01, max_draws: 10000000, ensembles: 2}
  # Each variant sets macro variables of the model file. The first is the one reported in full.
  variants:
    baseline: {exchanged_errors: false, printed_gdp: false}
    exchanged_errors: {exchanged_errors: true, printed_gdp: false}
    printed_gdp: {exchanged_errors: false, printed_gdp: true}

transition:
  peg: models/czech_peg.mod
  draws: 400
  discount: 0.99
  # The paper does not state its bounds.
  bounds: {rho_i: [0, 0.99], rho_pi: [1, 3], rho_y: [0, 3], rho_e: [0, 3]}
  # The weights on inflation, and the quarters of the switch, for which rules are optimised.
  preferences: [0.01, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.99]
  dates: [2, 4, 8, 12, 20]

ems:
  # A folder with ems_monthly.csv (or us_monthly.csv), oil_monthly.csv and, if any, trade_flows.csv.
  data: data/ems
  sample: {first: 1971-10, last: 1980-12}
  # With the published coefficients: each modelled country's weight on each of the other four.
  weight: 0.15
  # Also solve the system of just these countries, such as [DEU, FRA, USA]. The last is the numeraire.
  subset: []
  draws: 1000
  seed: 1

currency_substitution:
  income: 0.25
  cost: 0.15
  beta: 0.9
  # Gross inflation in each state, and any Markov chain over those states.
  inflation: [1, 1.05, 1.25]
  transitions: [[0.6, 0.4, 0], [0.2, 0.6, 0.2], [0, 0.4, 0.6]]
  incomes: [0.25, 0.4]
  costs: [0, 0.15, 0.5]
  # The thesis's 30% process is not given. These are two guesses at it.
  higher_inflation: {A: [1.2, 1.25, 1.45], B: [1, 1.15, 1.75]}
  seed: 1

forward_settlement:
  # A set may also give iota, xi, Gamma, g and beta (1 by default), and Z and W (0.1).
  sets:
    Listing: {dates: 20, variance: 1, inflation: 0.03}
    Table 1: {dates: 15, variance: 0.1, inflation: 0.02}
  nodes: 4
  debts: [0, 0.5, 0.66, 0.8]
  debt_for_variance: 0.75
  largest_variance: 1.5

liquidity_constraints:
  gamma: 2
  beta: 0.95
  r: 0.05
  sigma: 0.03
  other_r: 0  # what the printed Table 2 fits
  samples: 24  # of 500 periods, for each cell
  seed: 1
