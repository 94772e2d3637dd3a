# Copy to .github/workflows/ to use it.
name: refresh
on:
  schedule:
    - cron: "30 10 * * 1-5"
  workflow_dispatch:
concurrency: refresh
jobs:
  refresh:
    runs-on: ubuntu-latest
    env:
      NUMBA_CACHE_DIR: .kernels
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12", cache: pip}
      - run: pip install --requirement requirements.txt --editable .
      # Earlier runs give the warm start and the comparison. GitHub drops a cache unused for a week.
      - uses: actions/cache/restore@v4
        with:
          path: |
            results/refresh
            .kernels
          key: refresh-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: refresh-
      - run: estimation refresh examples/czech_job.yaml --json-logs
      - uses: actions/cache/save@v4
        if: always()
        with:
          path: |
            results/refresh
            .kernels
          key: refresh-${{ github.run_id }}-${{ github.run_attempt }}
      - uses: actions/upload-artifact@v4
        with: {name: latest, path: results/refresh/latest/}
