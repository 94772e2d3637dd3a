"""The three numerical papers' solvers, with Dynare's extended path beside ours."""

import json
from pathlib import Path

import numpy as np

from benchmarks import dynare
from benchmarks.measure import alternately, heading, require_same, show, show_target, show_time
from estimation.files import shipped
from estimation.studies import currency_substitution, forward_settlement, liquidity_constraints

GROWTH = Path(__file__).parents[1] / "tests/nonlinear/growth.mod"
_PEER_PERIODS = 20
_PEER = """
options_.ep.periods = 200; options_.ep.verbosity = 0; options_.noprint = true;
load('shocks.mat');
began = cputime;
series = extended_path([], numel(e), e, options_, M_, oo_);
result.seconds = cputime - began;
result.k = series.k.data;
"""


def solvers() -> None:
    heading("The numerical papers")
    m4 = liquidity_constraints.Parameters(alpha=0.75, delta=0.15, rho=0.75)
    grid, forward, path, short, long = alternately(
        lambda: currency_substitution.solve(currency_substitution.Parameters(), "grid"),
        lambda: forward_settlement.solve(forward_settlement.Parameters(variance=0.05)),
        lambda: liquidity_constraints.simulate(m4, 500),
        lambda: liquidity_constraints.simulate(m4, 50, horizon=200),
        lambda: liquidity_constraints.simulate(m4, 50, horizon=2000),
        rounds=3,
    )
    show_target("seconds for the thesis's grid of currency substitution", grid, most=2)
    show_target("ms for one forward equilibrium", 1e3 * forward, most=20)
    show_target("seconds for a 500-period extended path of M4", path, most=5)
    show("time at a horizon of 2,000 over that at 200", f"{long / short:.1f}")
    if not dynare.is_installed():
        show("Dynare", f"skipped: {dynare.MISSING}")
        return
    # Dynare's extended path has no bounds by default, so it gets the constraint as a min().
    text = shipped("models/consumer.mod").read_text(encoding="utf-8")
    text = text.replace(", mcp='a>0'", "").replace(
        "lambda = beta*(1 + r)*lambda(+1);", "min(a, lambda - beta*(1 + r)*lambda(+1)) = 0;"
    )
    text += (
        "alpha = 0.5; delta = 0.5; rho = 0.15;\nsteady;\noptions_.dynatol.f = 1e-10; "
        "options_.simul.maxit = 200;\n"
    )
    mild = liquidity_constraints.Parameters(alpha=0.5, delta=0.5, rho=0.15)
    shocks = 0.03 * np.random.default_rng(0).standard_normal(_PEER_PERIODS)
    theirs = dynare.run(text, _PEER, {"shocks.mat": {"e": shocks}})
    ours = liquidity_constraints.simulate(mild, _PEER_PERIODS)["expenditure"].to_numpy()
    require_same("Dynare's extended_path", theirs["k"][-_PEER_PERIODS:], ours)
    mine = alternately(lambda: liquidity_constraints.simulate(mild, 500), rounds=3)[0] / 500
    show_time("a period of M4 at alpha = delta = 0.5: ours", mine)
    show_time("the same: Dynare's extended_path", theirs["seconds"] / _PEER_PERIODS)


def store_growth_path() -> None:
    text = "options_.dynatol.f = 1e-12; options_.solve_tolf = 1e-12;\n" + GROWTH.read_text()
    found = dynare.run(text, "result.path = oo_.endo_simul(1:4, 1:61)';")
    GROWTH.with_suffix(".json").write_text(json.dumps(found["path"].tolist()) + "\n")
