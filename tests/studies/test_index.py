import re

from estimation.report.output import Output
from estimation.studies.claims import add_claims, statement, untested


def test_the_index_links_each_study_and_counts_its_claims(run, tmp_path):
    verdicts = {"&b mine": [False], "ems": [True, True, False]}
    for name, holds in verdicts.items():
        output = Output(name)
        claims = [statement("Table 1", "A, with a comma", x, "by eye") for x in holds]
        add_claims(output, [*claims, untested("Figure 1", "B", 1.5, "no data")])
        output.write(tmp_path / name)
    code, printed, _ = run("index", tmp_path)
    assert code == 0
    assert "2 of 4 claims reproduce; 2 more could not be tested." in printed
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert re.findall(r'<a href="(.*?)">(.*?)<', page) == [
        ("ems/report.html", "ems"),
        ("%26b%20mine/report.html", "&amp;b mine"),
    ]
    assert re.findall(r'<td class="number">(\d+)', page) == list("211011")


def test_a_folder_without_studies_is_an_error(run, tmp_path):
    code, _, log = run("index", tmp_path)
    assert (code, "holds no study" in log) == (2, True)
