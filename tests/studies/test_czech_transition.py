import pandas as pd
import pytest


@pytest.mark.slow
def test_the_study_writes_every_figure_and_judges_the_claims(pipeline):
    out = pipeline / "results/czech-transition"
    figures = {path.stem for path in (out / "figures").iterdir()}
    assert figures >= {f"figure_{n}{kind}" for n in range(2, 15) for kind in ("", "_posterior")}

    rule = pd.read_csv(out / "rules.csv", index_col=["tau", "date"]).loc[0.75, 8]
    assert rule[["estimated_loss", "best_loss"]].tolist() == pytest.approx(
        [5.74959, 2.68485], abs=5e-6
    )
    assert rule["best_loss_per_quarter"] == pytest.approx(2.68485 * 0.01 / (1 - 0.99**7), abs=1e-6)
    assert pd.read_csv(out / "rules_posterior.csv")["probability_better"].min() > 0.5
    sd = pd.read_csv(out / "table_1.csv", index_col=[0, 1]).loc["sd", "at_published_modes"]
    assert sd.round(2).tolist() == [2.21, 0.53, 3.84, 8.11, 6.73, 0.73, 0.79, 0.67]

    verdicts = pd.read_csv(out / "cases.csv").set_index("claim")["verdict"]
    assert verdicts["Share of e_g in the variance of gdp_growth"] == "used to choose"
    assert verdicts["Share of e_pi in the variance of pi"] == "differs"
    assert verdicts["A longer transition lowers the summed loss"] == "differs"
    assert set(verdicts.filter(like="growth in the model")) == {"used to choose"}
    assert verdicts.filter(like="Change in the share").value_counts().to_dict() == {
        "reproduces": 31,
        "uninformative": 20,
        "differs": 5,
    }
    assert (
        verdicts["The correlation of y with i grows more negative towards the switch"] == "differs"
    )
    claims = pd.read_csv(out / "claims.csv").set_index("claim")["verdict"]
    assert claims["How the peg shifts the sources of variance in y"] == "uninformative"
