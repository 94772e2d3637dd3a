model: m.mod
data: d.csv
out: out
sampling: {walkers: 8, min_ess: 20, max_r_hat: 1.2, max_draws: 3000}
