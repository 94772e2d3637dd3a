model: models/model.mod
priors: priors/priors.csv
data: data/observables.csv
sampling: {seed: 1, min_ess: 2000}
