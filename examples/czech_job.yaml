# A job for `estimation refresh` and `estimation rolling`. Paths start from this file's folder.
model: ../models/czech.mod
priors: ../priors/czech.csv
out: ../results/refresh
sampling: {seed: 1}
alert: {parameter_sd: 1.0, forecast_sd: 1.0}

# Remove the mark to download first. That replaces data/czech_levels.csv.
# fetch: {sources: ../data/sources.yaml, files: [czech], out: ../data}

# For a table that is ready as it is, write `data: FILE` in place of this recipe.
observables:
  levels: ../data/czech_levels.csv
  sample: {first: 1998Q1}  # with no `last`, it runs as far as the levels do
  seasonal: {series: [cz_cpi, ea_hicp], first: 1996Q1, window: 13}
  hp_lambda: 1600
  decimals: 4
  series:
    gdp_growth: {of: cz_gdp, transform: growth}
    inflation: {of: cz_cpi, transform: growth}
    import_inflation: {of: cz_import_prices, transform: growth}
    interest_rate: {of: pribor_3m}
    real_exchange_rate: {of: [czk_per_eur, ea_hicp], per: cz_cpi, transform: log}
    foreign_inflation: {of: ea_hicp, transform: growth}
    foreign_interest_rate: {of: euribor_3m}
    foreign_output_gap: {of: ea_gdp, transform: log}
