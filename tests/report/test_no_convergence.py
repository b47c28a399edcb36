import pytest

from tiny_study import edit


@pytest.mark.slow
def test_a_run_in_which_no_fit_converges_says_so(tmp_path, cli, monkeypatch):
    counts, study = tmp_path / "counts.csv", tmp_path / "study"
    counts.write_text(
        "year,estimate\n" + "".join(f"{2000 + n},{900 + 70 * (n % 4)}\n" for n in range(8))
    )
    assert cli("init", study, "--counts", counts, "--growth-rate", 0.3)[0] == 0
    opening = '"chapter = open_chapter('
    unreachable = '"import wildharvest.assessment.sampler as s; s.MOST_AUTOCORRELATION = -2\\n",'
    edit(study / "notebooks/01_assessment.ipynb", opening, unreachable + opening)
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(study)
    status, _, errors = cli("run", "--quick")
    assert status == 1 and "did not converge" in errors and "narrow assessment.priors" in errors
