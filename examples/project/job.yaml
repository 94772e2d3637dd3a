# For `estimation refresh job.yaml` and `estimation rolling job.yaml`.
model: models/model.mod
priors: priors/priors.csv
data: data/observables.csv
out: results/refresh
sampling: {seed: 1}
alert: {parameter_sd: 1.0, forecast_sd: 1.0}
