stages:
  fit:
    cmd: >-
      estimation fit "${model}" --data "${data}" --priors "${priors}" --out results/fit
      --seed ${sampling.seed} --min-ess ${sampling.min_ess} --overwrite
    # Add any file that the model includes.
    deps:
      - ${model}
      - ${priors}
      - ${data}
    params:
      - sampling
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
