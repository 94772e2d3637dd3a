stages:
  observables:
    cmd: estimation observables job.yaml --out results/observables.csv
    deps:
      - data/us_quarterly.csv
    params:
      - job.yaml: [observables]
    outs:
      - results/observables.csv: {cache: false}

  fit:
    cmd: >-
      estimation fit models/model.mod --data results/observables.csv --priors priors/priors.csv
      --calendar calendar.yaml --out results/fit --seed 1 --overwrite
    deps:
      - models/model.mod
      - priors/priors.csv
      - calendar.yaml
      - results/observables.csv
    # With persist, the last results stay until new ones are complete.
    outs:
      - results/fit/posterior.nc: {persist: true}
      - results/fit/report.html: {persist: true}
      - results/fit/tables: {persist: true}
      - results/fit/summary.tex: {persist: true}
      - results/fit/summary.csv: {persist: true, cache: false}
    metrics:
      - results/fit/run.json: {persist: true, cache: false}
