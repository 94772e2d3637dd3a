# For `estimation refresh job.yaml` and `estimation rolling job.yaml`.
model: models/model.mod
priors: priors/priors.csv
calendar: calendar.yaml
out: results/refresh
sampling: {seed: 1}
alert: {parameter_sd: 1.0, forecast_sd: 1.0}

observables:
  levels: data/us_quarterly.csv
  sample: {first: 1985Q1}  # with no `last`, it runs as far as the levels do
  decimals: 4
  series:
    gdp_growth: {of: gdp, transform: growth}
    inflation: {of: core_cpi, transform: growth}
    interest_rate: {of: federal_funds}
    unemployment: {of: unemployment}
