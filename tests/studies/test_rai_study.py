import numpy as np
from scipy.signal import lfilter

from legrig.estimators.models.series import Series
from legrig.studies.catalog import StudyOptions, run_study
from legrig.studies.rai.arimax import Arimax, ArimaxOrders
from legrig.studies.rai.splits import cmu_splits


def test_arimax_recovers_a_known_process_and_its_innovations():
    inputs, noise = np.random.default_rng(0).normal(size=(2, 8000))
    driven = lfilter([0.8], [1, -0.6, 0.2], inputs)
    angle = driven + lfilter([1, 0.5], [1, -0.6, 0.2], 0.3 * noise)
    series = Series(np.cumsum(inputs)[:, None], np.cumsum(angle)[:, None], ("x",), ("y",), 30)
    model = Arimax.fit([series], ArimaxOrders(2, 1, 1, 1, ridge=0))
    np.testing.assert_allclose(
        [*model.coefficients, *model.moving_average], [0.6, -0.2, 0, 0.8, 0.5], atol=0.03
    )
    assert np.std((series.targets - model.with_true_history(series))[20:, 0] - 0.3 * noise[20:]) < 0.02
    assert np.std(np.diff(model.with_own_history(series, 0.0)[:, 0])[20:] - driven[21:]) < 0.03


def test_no_subject_is_in_two_parts_of_a_split(data):
    for person, split in cmu_splits(data / "cmu", 1).items():
        parts = [
            {one.files[0].name[:2] for one in part} for part in (split.training, split.validation, split.test)
        ]
        assert parts[2] == {person}
        assert sum(map(len, parts)) == len(set.union(*parts)) == 8


def test_the_quick_study_runs_every_model_and_walks(data):
    items = run_study("rai", StudyOptions(data, "quick")).items
    tables = {item.name: item.frame for item in items if hasattr(item, "frame")}
    wang = tables["models"].query("Data == 'wang2023'").set_index("Model")["True history RMS (°)"]
    assert wang[["LSTM", "ATTN"]].isna().all()
    assert wang[["LSTM+H", "ATTN+H", "ARIMAX"]].max() < wang["hold last value"]
    assert (tables["walking"].Status == "ok").all()
