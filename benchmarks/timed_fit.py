"""One default fit on one thread, by whichever release Python finds. It prints a line of JSON."""

import json
import resource
import sys
import time
import warnings

import estimation as est

warnings.simplefilter("ignore")
model, data, presample, seed, small_model, small_data = sys.argv[1:]
# A small fit first, so that neither side is timed while it compiles or imports.
est.fit(est.read_posterior(small_model, small_data), threads=1, max_draws=20_000)
posterior = est.Posterior(est.read_model(model), est.read_series(data), presample=int(presample))
began = time.process_time()
fit = est.fit(posterior, int(seed), threads=1, progress=False)
seconds = time.process_time() - began
found = {
    "seconds": seconds,
    "converged": fit.converged,
    "ess": float(fit.summary()["ess_bulk"].min()),
    "evidence": float(fit.log_marginal_likelihood["bridge"]),
    "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    "modes": fit.modes.iloc[:, :2].round(3).to_numpy().tolist() if hasattr(fit, "modes") else [],
}
print(json.dumps(found))
