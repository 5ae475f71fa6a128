"""What a fit offers once it is made."""

import dataclasses
import io
import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from common import DATA, METHODS
from lifelines import CoxPHFitter

import pbrepro
from pbrepro import InputError, fit
from pbrepro.ties import PseudoComplete


def test_summary_and_tests_equal_lifelines(gehan):
    ours, theirs = fit(gehan, ties="efron"), CoxPHFitter().fit(gehan, "time", "event")
    names = ["coef", "exp(coef)", "se(coef)", "z", "p", "coef lower 95%", "coef upper 95%"]
    np.testing.assert_allclose(ours.summary.iloc[:, :7], theirs.summary[names], rtol=1e-4)
    ratio = theirs.log_likelihood_ratio_test()
    assert ours.likelihood_ratio_test() == pytest.approx((ratio.test_statistic, 1, ratio.p_value))
    assert ours.wald_test().statistic == pytest.approx(theirs.summary.z.item() ** 2, rel=1e-4)


@pytest.mark.parametrize("ties", ["pb", "discrete", "marginal", "cloglog"])
def test_likelihood_ratio_is_against_zero(gehan, ties):
    result = fit(gehan, ties=ties)
    expected = 2 * (result.loglik_at(result.coef) - result.loglik_at([0]))
    assert result.likelihood_ratio_test().statistic == pytest.approx(expected)


def test_em_has_no_likelihood(gehan):
    with pytest.raises(InputError, match="no likelihood"):
        fit(gehan, ties="em").likelihood_ratio_test()


def test_it_cannot_be_changed(gehan):
    result = fit(gehan)
    before = repr(result), result.baseline.to_string()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.converged = False
    for table in result.coef, result.cov, result.summary, result.baseline, gehan:
        table.iloc[:] = 0
    assert (repr(result), result.baseline.to_string()) == before


@pytest.mark.parametrize("ties", METHODS)
def test_pickle(ties):
    data = pbrepro.datasets.load("veteran")
    result = fit(data, "time", "status", "scale(karno) + celltype", ties=ties, strata="trt")
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    pd.testing.assert_frame_equal(
        copy.predict_survival(data[:3]), result.predict_survival(data[:3])
    )


def test_a_fit_saved_in_format_1_opens(gehan):
    """Never regenerate this file: it stands for the fits that users have saved."""
    result = pickle.loads((DATA / "fit_format_1.pickle").read_bytes())
    assert result.coef.item() == pytest.approx(-1.5721251)
    fresh = fit(gehan, ties="efron")
    assert repr(result) == repr(fresh)
    np.testing.assert_allclose(result.predict_survival(gehan), fresh.predict_survival(gehan))


def test_a_comparison_saved_in_format_1_opens():
    """Never regenerate this file either. The numbers are those of the release that saved it."""
    result = pickle.loads((DATA / "comparison_format_1.pickle").read_bytes())
    assert result.dropout is None
    assert "prefer efron to breslow" in repr(result)
    assert result.coef.loc["karno"].tolist() == pytest.approx(
        [-0.04212171, -0.05357548, -0.03944712]
    )
    curve = result.fits["discrete"].predict_survival(pbrepro.datasets.load("veteran")[:1], [1, 2])
    assert curve[0].tolist() == pytest.approx([0.92212811, 0.70021291])


def test_format_2_names_no_class_but_ours_and_numpys():
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or name in ("Fit", "Comparison"), (module, name)
            return super().find_class(module, name)

    data = pbrepro.datasets.load("veteran").convert_dtypes()
    data = data.assign(time=data.time // 60, trt=data.trt.astype("category"))
    result = pbrepro.compare(data, "time", "status", "karno + celltype", strata="trt")
    copy = Strict(io.BytesIO(pickle.dumps(result))).load()
    assert repr(copy) == repr(result)
    pd.testing.assert_frame_equal(
        copy.dropout.survival_bands(data[:2]), result.dropout.survival_bands(data[:2])
    )


def test_a_comparison_saved_in_format_2_opens():
    """Never regenerate this file."""
    result = pickle.loads((DATA / "comparison_format_2.pickle").read_bytes())
    data = pbrepro.datasets.load("gehan").assign(time=lambda d: d.time // 5)
    fresh = fit(data, ties="cloglog", dropout=True)
    pd.testing.assert_frame_equal(result.dropout.survival_bands(data), fresh.survival_bands(data))
    assert result.coef.efron.item() == pytest.approx(fit(data, ties="efron").coef.item())


def test_a_method_of_ones_own_is_kept(gehan):
    @dataclasses.dataclass(frozen=True)
    class Mine(pbrepro.ties.Efron):
        name = "mine"

    assert deepcopy(fit(gehan, ties=Mine())).method == Mine()


def test_names_are_escaped(gehan):
    data = gehan.rename(columns={"treated": "<script>"}).reindex(range(43))
    with pytest.warns(pbrepro.MissingDataWarning):
        results = fit(data), pbrepro.compare(data)
    for result in results:
        assert "<script>" not in result._repr_html_()
        assert "&lt;script&gt;" in result._repr_html_()


@pytest.mark.parametrize("column", ["celltype", "trt"])
def test_unseen_category(column):
    data = pbrepro.datasets.load("veteran")
    result = fit(data, "time", "status", "celltype", strata="trt")
    with pytest.raises(InputError, match=f"'{column}' has an unseen category"):
        result.predict_survival(data[:1].assign(**{column: 3}))


def test_random_is_seeded_and_ignores_row_order(gehan):
    def coef(data, seed):
        return fit(data, ties=PseudoComplete(seed=seed)).coef.item()

    assert coef(gehan, 1) == pytest.approx(coef(gehan[::-1], 1))
    assert coef(gehan, 1) != pytest.approx(coef(gehan, 2))


def test_random_draws_are_the_fits_of_the_possible_orders():
    data = pd.DataFrame({"time": [1, 2, 2, 3, 4], "event": 1, "x": [1, 0, 2, 3, 0]})
    orders = [
        fit(data.assign(time=t), ties="efron").coef.item()
        for t in ([1, 2, 3, 4, 5], [1, 3, 2, 4, 5])
    ]
    result = fit(data, ties=PseudoComplete(draws=200))
    first = np.isclose(result.draws.x, orders[0])
    assert (first | np.isclose(result.draws.x, orders[1])).all()
    assert 0.35 < first.mean() < 0.65
    assert result.coef.item() == pytest.approx(result.draws.x.mean())
    assert result.summary.spread.item() == pytest.approx(result.draws.x.std())


def test_a_fit_saved_in_format_2_opens():
    """Never regenerate this file."""
    result = pickle.loads((DATA / "fit_format_2.pickle").read_bytes())
    data = pbrepro.datasets.load("veteran")
    fresh = fit(data, "time", "status", "karno", ties="marginal", cluster="age", strata="trt")
    assert repr(result) == repr(fresh)
    pd.testing.assert_frame_equal(result.residuals("dfbeta"), fresh.residuals("dfbeta"))


def test_fits_saved_in_format_3_open_with_their_notes_and_models():
    """Never regenerate this file."""
    saved = pickle.loads((DATA / "fits_format_3.pickle").read_bytes())
    for fits in saved, pickle.loads(pickle.dumps(saved)):
        dropped, caution = fits["cautioned"].notes
        assert dropped == "Dropped 1 row with missing values in 'karno' (1)."
        assert caution.endswith('Use ties="marginal".')
        assert [note.kind for note in fits["cautioned"]._notes] == [None, pbrepro.MethodWarning]
        assert [note.kind for note in fits["separated"]._notes] == [pbrepro.ConvergenceWarning]
    data = pbrepro.datasets.load("veteran").assign(time=lambda d: d.time // 60 + 1)[1:]
    fresh = fit(data, "time", "status", "karno", ties="cloglog", dropout=True, strata="trt")
    pd.testing.assert_frame_equal(saved["dropout"].survival_bands(data), fresh.survival_bands(data))


def test_a_saved_fit_gives_wald_tests_without_reading_its_rows_again(gehan):
    result = fit(gehan, ties="efron")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.wald_test() == result.wald_test()
    assert copy.intervals().equals(result.intervals())
    assert "_solution" not in vars(copy)


def test_a_comparison_saved_in_format_3_opens():
    """Never regenerate this file."""
    result = pickle.loads((DATA / "comparison_format_3.pickle").read_bytes())
    assert result.fits["between"].test_terms().statistic.item() == pytest.approx(7.8591, abs=1e-4)
    assert "0.7974 (0.2899)" in repr(result)


@pytest.mark.parametrize("saved", [None, "comparison_marked_format_2.pickle"])
def test_a_saved_comparison_does_not_take_its_dropout_column_for_a_covariate(gehan, saved):
    data = gehan.assign(left=(gehan.event == 0) & (gehan.index % 2 == 0))
    fresh = pickle.dumps(pbrepro.compare(data, dropout="left", ties="efron"))
    result = pickle.loads((DATA / saved).read_bytes() if saved else fresh)
    pd.testing.assert_frame_equal(
        result.fits["efron"].test_terms(), fit(gehan, ties="efron").test_terms()
    )
