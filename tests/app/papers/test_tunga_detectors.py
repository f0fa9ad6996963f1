from cellbench.app.papers import tunga_detectors


def test_tungas_detector_results_are_reproduced():
    experiments = tunga_detectors.run()
    assert len(experiments) == 9
    assert [(each.name, each.measured) for each in experiments if not each.agrees] == []
