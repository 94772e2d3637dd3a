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
    # posterior.nc and run.json hold timings and versions, so they are left out of dvc.lock.
    # Nothing is cached, or DVC could restore a report beside the draws of another fit.
    outs:
      - results/fit/report.html: {persist: true, cache: false}
      - results/fit/tables: {persist: true, cache: false}
      - results/fit/summary.tex: {persist: true, cache: false}
      - results/fit/summary.csv: {persist: true, cache: false}

metrics:
  - results/fit/run.json
