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
    outs:
      - results/fit/posterior.nc: {persist: true}
      - results/fit/report.html: {persist: true}
      - results/fit/tables: {persist: true}
      - results/fit/summary.tex: {persist: true}
      - results/fit/summary.csv: {persist: true, cache: false}
    metrics:
      - results/fit/run.json: {persist: true, cache: false}
