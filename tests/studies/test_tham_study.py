from legrig.studies.catalog import StudyOptions, run_study


def test_the_quick_study(data):
    items = {item.name: item for item in run_study("tham", StudyOptions(data, "quick")).items}
    against_markers = items["independent"].frame.set_index(["Against", "Plane"]).loc["markers"]
    assert against_markers.loc["sagittal", "Coupled filter (°)"] < 1.5
    assert against_markers.loc["transverse", "Coupled filter (°)"] < 15  # through two half turns
    assert set(items["agreement"].frame["Walking"]) == {"straight", "turning"}
    assert {"bland_altman_straight", "bland_altman_turning", "rig"} <= items.keys()
