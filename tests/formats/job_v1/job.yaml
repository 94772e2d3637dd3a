model: small.mod
data: small.csv
out: out
sampling: {min_ess: 100, max_r_hat: 1.05, walkers: 8, max_draws: 4000}
