stages:
  observables:
    cmd: estimation observables params.yaml --out results/observables.csv
    deps:
      - ${observables.levels}
      - estimation/matlab
      - estimation/series
    params:
      - observables
    outs:
      - results/observables.csv

  fit:
    foreach: ${czech.variants}
    do:
      cmd: >-
        estimation fit ${czech.model} --data results/observables.csv --priors ${czech.priors}
        -D exchanged_errors=${item.exchanged_errors} -D printed_gdp=${item.printed_gdp}
        --seed ${czech.sampling.seed} --sampler ${czech.sampling.sampler}
        --min-ess ${czech.sampling.min_ess} --max-r-hat ${czech.sampling.max_r_hat}
        --max-draws ${czech.sampling.max_draws} --ensembles ${czech.sampling.ensembles}
        --out results/fits/${key} --no-report --overwrite
      deps:
        - ${czech.model}
        - ${czech.priors}
        - results/observables.csv
        - estimation/kernels
        - estimation/formulas
        - estimation/matlab
        - estimation/dynare
        - estimation/series
        - estimation/model
        - estimation/priors
        - estimation/statespace
        - estimation/posterior
        - estimation/inference
        - estimation/runs
        - estimation/display.py
      params:
        - czech.sampling
        - czech.variants.${key}
      outs:
        # Kept between runs, so that an interrupted fit resumes from its checkpoint.
        - results/fits/${key}: {persist: true}

  report:
    cmd: estimation study czech --params params.yaml --fits results/fits --out results/czech
    deps:
      - results/fits
      - estimation/report
      - estimation/display.py
      - estimation/studies/czech
      - estimation/studies/claims.py
    params:
      - czech.variants
    outs:
      - results/czech/report.html
      - results/czech/figures
      - results/czech/latex
      - results/czech/tables_3_4.csv: {cache: false}
      - results/czech/variants.csv: {cache: false}
      - results/czech/claims.csv: {cache: false}
    metrics:
      - results/czech/metrics.json: {cache: false}

  czech-transition:
    cmd: >-
      estimation study czech-transition --params params.yaml --fits results/fits
      --out results/czech-transition
    deps:
      - results/fits
      - ${transition.peg}
      - estimation/analysis
      - estimation/report
      - estimation/display.py
      - estimation/studies/czech_transition
      - estimation/studies/claims.py
    params:
      - transition
    outs:
      - results/czech-transition: {cache: false}

  ems:
    cmd: estimation study ems --params params.yaml --out results/ems
    deps:
      - ${ems.data}
      - estimation/series
      - estimation/regression
      - estimation/report
      - estimation/display.py
      - estimation/studies/ems
      - estimation/studies/claims.py
    params:
      - ems
    outs:
      - results/ems: {cache: false}

  currency-substitution:
    cmd: estimation study currency-substitution --params params.yaml --out results/currency-substitution
    deps:
      - estimation/kernels
      - estimation/nonlinear
      - estimation/report
      - estimation/display.py
      - estimation/studies/currency_substitution
      - estimation/studies/claims.py
    params:
      - currency_substitution
    outs:
      - results/currency-substitution: {cache: false}

  forward-settlement:
    cmd: estimation study forward-settlement --params params.yaml --out results/forward-settlement
    deps:
      - estimation/report
      - estimation/display.py
      - estimation/studies/forward_settlement
      - estimation/studies/claims.py
    params:
      - forward_settlement
    outs:
      - results/forward-settlement: {cache: false}

  liquidity-constraints:
    cmd: estimation study liquidity-constraints --params params.yaml --out results/liquidity-constraints
    deps:
      - models/consumer.mod
      - estimation/kernels
      - estimation/formulas
      - estimation/matlab
      - estimation/dynare
      - estimation/model
      - estimation/nonlinear
      - estimation/report
      - estimation/display.py
      - estimation/studies/liquidity_constraints
      - estimation/studies/claims.py
    params:
      - liquidity_constraints
    outs:
      - results/liquidity-constraints: {cache: false}

  index:
    cmd: estimation index results
    deps:
      - results/czech/claims.csv
      - results/czech-transition/claims.csv
      - results/ems/claims.csv
      - results/currency-substitution/claims.csv
      - results/forward-settlement/claims.csv
      - results/liquidity-constraints/claims.csv
      - estimation/report
      - estimation/display.py
      - estimation/studies/index.py
    outs:
      - results/index.html

plots:
  - results/czech/figures
  - Our modes against the published:
      template: scatter
      x: published_mode
      y: {results/czech/tables_3_4.csv: mode}
