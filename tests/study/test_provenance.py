import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.study import provenance

TABLES = [name for name in provenance.SCORED_INPUTS if (ROOT / f"data/{name}.csv").exists()]


def test_the_shipped_checksums_are_in_step_with_the_data(study):
    """After a deliberate change to data/, copy the new values into provenance._SHIPPED."""
    now = {name: provenance._table_digest(study.table(name)) for name in TABLES}
    now["thinned_years"] = provenance._thinned_digest(study.table("eaws_counts"))
    now["settings"] = provenance._settings_digest(study.settings)
    assert now == provenance._SHIPPED


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_known_by_its_values_however_it_is_saved(tmp_path, name):
    table = pd.read_csv(ROOT / f"data/{name}.csv").iloc[::-1, ::-1]
    table.to_csv(tmp_path / f"{name}.tsv", sep="\t", index=False, encoding="utf-16")
    saved = load_study(ROOT, data=tmp_path).table(name)
    assert provenance.is_shipped(name, saved)
    assert not provenance.is_shipped(name, saved.iloc[1:])


def test_settings_are_known_by_their_values():
    def is_shipped(*overrides, quick=False):
        settings = load_study(ROOT, overrides=overrides, quick=quick).settings
        return provenance.has_shipped_settings(settings)

    assert is_shipped("species.Grey Teal.clutch_size=10.0", "species.Grey Teal.include=true")
    assert not is_shipped("harvest.crippling_loss=0.2")
    assert not is_shipped("species.Grey Teal.include=false")
    assert not is_shipped("kangaroos.likely.fecundity=1.1")
    assert not is_shipped(quick=True)


def test_a_table_that_is_not_shipped_counts_as_a_change_once_it_is_there(study):
    assert provenance.is_shipped("kangaroo_density", study.table("kangaroo_density"))
    assert not provenance.is_shipped("kangaroo_density", pd.DataFrame({"cell": [1]}))


def test_the_drought_label_follows_the_data(study):
    proxy = study.table("spei_monthly")
    assert provenance.spei_label(proxy) == "The drought index is a proxy, not SPEIbase."
    assert "reconstructed" in provenance.spei_limit(proxy)
    assert "reconstructed" not in provenance.spei_limit(proxy.assign(basis="stations"))

    official = proxy.assign(basis="SPEIbase 2.10")
    assert provenance.spei_label(official) == "Drought index: SPEIbase 2.10."
    assert provenance.spei_limit(official) == ""
    assert "partly a proxy" in provenance.spei_label(pd.concat([official, proxy.tail(1)]))


def test_a_drought_index_of_no_stated_source_says_so(tmp_path):
    table = pd.read_csv(ROOT / "data/spei_monthly.csv").drop(columns="basis")
    table.assign(spei=-table["spei"]).to_csv(tmp_path / "spei_monthly.csv", index=False)
    monthly = load_study(ROOT, data=tmp_path).table("spei_monthly")
    assert provenance.spei_label(monthly) == "Drought index: source not stated."


def test_the_limit_of_the_counts_outlasts_a_new_year_but_not_new_counts(study):
    counts = study.table("eaws_counts")
    longer = pd.concat([counts, counts.tail(1).assign(year=2030)])
    assert "run low" in provenance.counts_limit(longer)
    assert provenance.counts_limit(counts.assign(count=counts["count"] + 1)) == ""


@pytest.mark.parametrize(
    ("override", "survival", "factors"),
    [
        ('species."Wood Duck".include=false', "published", "published"),
        ('species."Wood Duck".adult_survival=0.9', "chosen", "published"),
        ('species."Wood Duck".correction_factor.SA=9', "published", "chosen"),
    ],
)
def test_a_changed_value_is_not_called_published(study, override, survival, factors):
    settings = load_study(study.folder, overrides=[override]).settings
    assert provenance.origin(settings, "adult_survival") == survival
    assert provenance.factors_in_use(settings) == factors
